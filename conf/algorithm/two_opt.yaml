solver: two_opt
