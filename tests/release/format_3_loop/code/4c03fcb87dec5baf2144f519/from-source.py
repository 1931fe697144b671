def f(instance, rng:
