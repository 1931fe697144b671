"""The driver: plan, run, store, mirror."""
