"""The live view of a running study."""
