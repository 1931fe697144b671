"""What holds a table: text with separators, a workbook, JSON, XML or a NumPy file."""
