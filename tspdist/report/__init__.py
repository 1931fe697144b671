"""The report: a page, its figures and its tables."""
