"""The estimators, their objectives, and the optimiser."""
