"""What each algorithm gives for a fixed seed. `python -m tests.release.record` adds the versions not yet recorded."""

import hashlib
import json
from pathlib import Path

import tspdist
from tspdist.planning.configs import Configs
from tspdist.planning.loading_presets import load_preset

RECORDS = Path(__file__).with_name("results.json")
PROPOSAL_SOLVERS = ("annealing", "annealing_near", "local_search", "evolutionary")


def presets():
    found = (load_preset(name, Configs()) for name in Configs().names("algorithm"))
    return [preset for preset in found if preset.solver != "external"]


def key(preset):
    return f"{preset.name} version {preset.version}"


def behaviour(preset, **params):
    """Its defaults too: an id leaves them out, so they are part of a version."""
    instance = "uniform-12-1" if preset.name in ("held_karp", "frog_leaping") else "clustered-40-1"
    iterations = 20_000 if preset.solver in PROPOSAL_SOLVERS else 600 if preset.name == "eax" else 150
    result = tspdist.solve(instance, preset.name, seed=1, iterations=iterations, **params)
    if preset.name == "exact":  # HiGHS's path, though not its answer, differs between its releases
        return {"defaults": dict(preset.defaults), "length": result.length}
    tour = hashlib.sha256(json.dumps(result.tour.tolist()).encode()).hexdigest()[:16]
    counts = {"iterations": result.iterations, "evaluations": result.evaluations}
    return {"defaults": {**preset.defaults, **preset.values}, "length": result.length, "tour": tour, **counts}


if __name__ == "__main__":
    records = json.loads(RECORDS.read_text()) if RECORDS.exists() else {}
    records |= {key(preset): behaviour(preset) for preset in presets() if key(preset) not in records}
    RECORDS.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in records.items()) + "\n}\n")
