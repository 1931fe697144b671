"""Files of instances and tours."""
