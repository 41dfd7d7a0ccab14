"""The rows of speed.py. Each takes a Bench and gives a Row."""
