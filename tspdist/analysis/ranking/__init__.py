"""Who won: comparisons, their standings and tests, and the verdict."""
