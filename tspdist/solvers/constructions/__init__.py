"""Solvers that build one tour."""
