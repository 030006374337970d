"""A feeder as two tables, in CSV files or the sheets of a workbook."""
