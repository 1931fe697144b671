solver: annealing_near
