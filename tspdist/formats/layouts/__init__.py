"""What a table holds: cities, a matrix, a triangle of one, or edges."""
