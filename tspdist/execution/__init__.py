"""A trial, its budget, and the one loop that runs it."""
