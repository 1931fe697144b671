"""What a study folder holds, a kind of file to a module, in the shape that this release writes."""
