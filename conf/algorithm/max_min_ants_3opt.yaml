solver: max_min_ants_3opt
