"""Other people's programs as solvers."""
