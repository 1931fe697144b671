"""The live view's server, in a thread, and what a driver would tell it."""

import threading
from contextlib import contextmanager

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
    trial = {"trial_id": "t", "algorithm": algorithm, "params": '{"rounds":5}', "instance": instance.name}
    trial |= {"instance_id": instance.id, "replication": 0, "node": "n1", "seconds": 2.0, "evaluations": 900}
    trial |= {"length": 1100.0, "tour": tour or list(range(instance.n)), "trace": [[0, 0, 3000], [1, 800, 1100]]}
    unstarted = trial | {"params": '{"rounds":9}', "length": None, "tour": None, "trace": []}
    progress = {"planned": 10, "done": 4, "failed": 1, "seconds_left": 600.0}
    return progress | {"nodes": {"n1": {"cpus": 8, "busy": 3}}, "running": [trial, unstarted]}
