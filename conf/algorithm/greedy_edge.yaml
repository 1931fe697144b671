solver: greedy_edge
