"""What the columns of a table are, and what is done to them after any reader."""
