"""Which trial goes to which worker. It uses no Ray and no threads, so it can be tested and simulated."""
