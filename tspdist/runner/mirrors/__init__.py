"""A study's copy in MLflow, as the commands start it and wait for it."""
