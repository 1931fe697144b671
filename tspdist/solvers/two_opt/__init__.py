"""Descent by 2-opt and Or-opt over neighbour lists."""
