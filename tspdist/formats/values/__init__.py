"""What cells hold: numbers, ids and positions."""
