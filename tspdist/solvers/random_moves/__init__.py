"""Annealing, local search and the (1+1) evolutionary algorithm, which share their moves."""
