"""The ant algorithms."""
