"""Text, JSON, plots and HTML, made from frozen records and plain tables alone."""
