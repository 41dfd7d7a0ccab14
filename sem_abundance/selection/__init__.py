"""Choosing among models: nesting, tests, weights, averaging and cross-validation."""
