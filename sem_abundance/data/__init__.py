"""Files and DataFrames, read into a table by year."""

from sem_abundance.data.cells.text import read_text
from sem_abundance.data.columns.codes import high_codes
from sem_abundance.data.columns.error_columns import ErrorColumn, pairs, scale_notes
from sem_abundance.data.columns.non_indices import by_name, logged_copies, of_the_fishery
from sem_abundance.data.options import ReadOptions
from sem_abundance.data.reading import read_columns, read_data, read_table
from sem_abundance.data.roles import Roles, roles
from sem_abundance.data.stacked import read_stacked
from sem_abundance.data.table import Table
from sem_abundance.data.writers import csv_text, stock_synthesis_rows, write_table

__all__ = [
    "ErrorColumn",
    "ReadOptions",
    "Roles",
    "Table",
    "by_name",
    "csv_text",
    "high_codes",
    "logged_copies",
    "of_the_fishery",
    "pairs",
    "read_columns",
    "read_data",
    "read_stacked",
    "read_table",
    "read_text",
    "roles",
    "scale_notes",
    "stock_synthesis_rows",
    "write_table",
]
