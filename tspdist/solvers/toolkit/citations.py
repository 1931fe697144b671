"""The works that more than one solver comes from."""

BURUP = "Burup, Visualization and comparison of randomized search heuristics on random traveling salesman problems"
ROSENKRANTZ = "Rosenkrantz, Stearns, Lewis, An analysis of several heuristics for the traveling salesman problem"
TWO_ALGORITHMS = "The Traveling Salesman Problem: A Two Algorithm Solution"
JOHNSON_MCGEOCH = "Johnson, McGeoch, The traveling salesman problem: a case study in local optimization"
