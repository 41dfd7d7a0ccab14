"""A reader for each layout of a table, and for each program's own file."""
