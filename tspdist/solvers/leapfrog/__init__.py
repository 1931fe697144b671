"""Hufstetler, Tapia and Thompson's Leapfrog."""
