"""Reading one cell: a number, a year or a date."""
