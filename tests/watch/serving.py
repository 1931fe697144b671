"""The live view's server, in a thread, and what a driver would tell it."""

import threading
from contextlib import contextmanager
from dataclasses import replace

from tspdist.store.contents.live_notes import LiveProgress, NodeLoad, RunningTrial
from tspdist.store.contents.trial_facts import TrialFacts
from tspdist.watch.server import Server


@contextmanager
def served(path):
    with Server(path, 0) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield server.server_address
        finally:
            server.shutdown()
            thread.join()


def live(instance, algorithm="annealing", tour=None):
    trial = TrialFacts(
        trial_id="t",
        algorithm=algorithm,
        params='{"rounds":5}',
        instance=instance.name,
        instance_id=instance.id,
        replication=0,
    )
    tour, trace = tour or list(range(instance.n)), [[0, 0, 3000], [1, 800, 1100]]
    started = RunningTrial(trial, "n1", seconds=2.0, evaluations=900, length=1100.0, trace=trace, tour=tour)
    unstarted = started._replace(trial=replace(trial, params='{"rounds":9}'), length=None, tour=None, trace=[])
    nodes = {"n1": NodeLoad(cpus=8, busy=3)}
    return LiveProgress(planned=10, done=4, failed=1, seconds_left=600.0, nodes=nodes, running=[started, unstarted])
