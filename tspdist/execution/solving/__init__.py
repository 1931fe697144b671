"""Running a solver on the clock: a trial in slices, or a batch in one call. Start at loop.py."""
