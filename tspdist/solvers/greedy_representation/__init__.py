"""Likas and Paschos's greedy representation, with its neighbourhoods searched in parallel."""
