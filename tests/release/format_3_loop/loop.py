import tspdist
from tspdist import File, State, get_context, log_metric

OTHER = tspdist.load("uniform-5-1")


def captured(instance, rng):
    log_metric("other", OTHER.length(range(5)) + get_context().threads + bool(State and File))
    return rng.permutation(instance.n)


GOOD = tspdist.from_source("def f(instance, rng):\n    return rng.permutation(instance.n)\n", "f")
BAD = tspdist.from_source("def f(instance, rng:\n", "f")
with tspdist.Runner(output="format_3_loop", instance="uniform-8-0..1", replications=1, tracking="none") as runner:
    runner.run(algorithm={"good": GOOD, "bad": BAD})
    print(runner.run(algorithm=captured).standings()["trials"].item())
