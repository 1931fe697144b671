"""What each algorithm's checkpoint holds after a few iterations. It runs under release 0.1.0 too, to compare."""

import hashlib
import json

import tspdist
from tspdist.execution.solver_setup import solver_class
from tspdist.execution.solving.loop import SlicedTrial
from tspdist.planning.configs import Configs
from tspdist.planning.loading_presets import load_preset

SETTINGS = {
    "annealing": {},
    "ant_colony": {},
    "eax": {"population": 4},
    "evolutionary": {},
    "frog_leaping": {},
    "greedy_representation": {},
    "greedy_representation tabu": {"search": "tabu"},
    "leapfrog": {"tabu": 3, "elite": 2},
    "lin_kernighan": {},
    "local_search": {},
    "max_min_ants": {},
}


def checkpoint_digest(setting):
    """Its version, and a hash of the names, types, shapes and values of the solver's arrays."""
    name = setting.split()[0]
    context = tspdist.Context(type(tspdist.Context().budget)(iterations=30))
    run = SlicedTrial(solver_class(name)(**SETTINGS[setting]), tspdist.load("uniform-20-1"), 1, context)
    while run.step():
        pass
    arrays = {key: array for key, array in run.checkpoint().items() if key.startswith("state")}
    run.close()
    described = [(key, array.dtype.descr, array.shape, array.tolist()) for key, array in sorted(arrays.items())]
    return [load_preset(name, Configs()).version, hashlib.sha256(json.dumps(described).encode()).hexdigest()[:16]]


if __name__ == "__main__":
    print(json.dumps({setting: checkpoint_digest(setting) for setting in SETTINGS}, indent=1))
