"""A spec compiled to one immutable structure, bound to data, and checked for identification."""
