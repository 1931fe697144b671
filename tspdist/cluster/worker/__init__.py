"""What runs a queue of trials, in an actor or in the driver's own process."""
