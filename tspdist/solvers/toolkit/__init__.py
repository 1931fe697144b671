"""What every kernel may use: compiling, random numbers, distances, neighbours and tours."""
