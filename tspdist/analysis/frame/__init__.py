"""From a study's rows to one frame of trials, each with its label, reference length, gap and marks. See `trials`."""
