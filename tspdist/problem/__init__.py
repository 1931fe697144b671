"""Instances, their distances, and what counts as a tour."""
