"""Other processes: what Linux counts for them, and ending them with ours."""
