"""Algorithms that are in no file: source text, and Python's own objects. Each is made into files."""
