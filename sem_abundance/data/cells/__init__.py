"""From a file's bytes to a grid of named cells, with their numbers and years."""
