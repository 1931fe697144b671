"""The greedy representation's neighbourhood on two threads and on two actors, against one thread."""

import json
import tempfile
from pathlib import Path

import pandas as pd
from measuring import frame, run

CASES = [
    *[("search", name, steps) for name, steps in (("kroA100", 3000), ("kroA200", 2000), ("pcb442", 600))],
    *[("search", name, steps) for name, steps in (("pr1002", 500), ("u2152", 40))],
    *[("all", name, steps) for name, steps in (("kroA100", 200), ("kroA200", 30))],
]
MODES = {"one": {"workers": 1}, "threads": {"workers": 2}, "actors": {"workers": 2, "parallel": "ray"}}
TURNS = 9  # the modes take turns, so that a slow minute of the machine spoils one ratio and not a column


def trials(mode: str) -> pd.DataFrame:
    """One trial of each case, by its `start_city` and instance."""
    grids = [
        {"instance": name, "budget.iterations": steps, "algorithm": {"start_city": start, **MODES[mode]}}
        for start, name, steps in CASES
    ]
    words = ("algorithm=greedy_representation", "replications=1", f"cluster.cpus={MODES[mode]['workers']}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study").mkdir()
        Path(folder, "study", "cases.yaml").write_text(json.dumps({"sweep": grids}))
        run("run", "--config-dir", folder, "study=cases", *words, "tracking=none", f"output={folder}/results")
        found = frame(f"{folder}/results")
    found["start"] = found["params"].map(lambda text: json.loads(text)["start_city"])
    return found.set_index(["start", "instance"])


turns = [{mode: trials(mode) for mode in MODES} for _ in range(TURNS)]
for start, name, steps in CASES:
    tours = {tuple(found.loc[(start, name), "tour"]) for turn in turns for found in turn.values()}
    assert len(tours) == 1, "the tours differ"
    seconds = pd.DataFrame({mode: [turn[mode].loc[(start, name), "seconds"] for turn in turns] for mode in MODES})
    line = f"start_city={start:6} {name:8} {1000 * seconds['one'].median() / steps:7.2f} ms a step"
    for mode in ("threads", "actors"):
        low, median, high = (seconds["one"] / seconds[mode]).quantile([0.25, 0.5, 0.75])
        line += f"   two {mode} {median:4.2f}x (quartiles {low:4.2f} to {high:4.2f})"
    print(line)
