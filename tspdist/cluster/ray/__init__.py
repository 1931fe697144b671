"""Ray: actors, joining a cluster, and starting nodes."""
