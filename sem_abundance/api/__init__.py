"""The public objects. Each is a thin face on a part of `analysis/`, and gives its records as DataFrames."""
