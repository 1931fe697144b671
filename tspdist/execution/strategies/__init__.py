"""The seam, `seam.Strategy`, and the ways of running trials that stand behind it."""
