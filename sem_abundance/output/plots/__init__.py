"""Plots. Each takes plain tables and matplotlib axes, and returns the axes."""
