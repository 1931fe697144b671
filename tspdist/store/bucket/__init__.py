"""A study in a bucket. Commands work on a copy on this machine, which these modules keep in step with it."""
