"""Presets of other people's programs."""
