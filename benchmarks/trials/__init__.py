"""The trials of real_stocks.py, their scores, and the methods that meet them."""
