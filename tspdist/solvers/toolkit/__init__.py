"""What every kernel may use: compiling, the clock, random numbers, distances, neighbours and tours."""
