def f(instance, rng):
    return rng.permutation(instance.n)
