"""Many near-empty trials on two cores: the rate, the files and the driver's memory.

python benchmarks/scale.py [release=PYTHON]. The release runs up to a million trials.
"""

import tempfile
from pathlib import Path

from measuring import VERSIONS, run

SWEEP = ("run", "algorithm=nearest_neighbour", "instance=uniform-10-1,uniform-10-2", "tracking=none", "cluster.cpus=2")


def show(title, cost):
    print(f"{title}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB", flush=True)


def study_of(count, name):
    command = VERSIONS[name]
    with tempfile.TemporaryDirectory() as study:
        cost = run(*SWEEP, f"replications={count // 2}", f"output={study}", command=command)
        files = len(list(Path(study, "trials").iterdir()))
        show(f"{name}, {count:,} trials in {files} files, {count / cost.seconds:,.0f} a second with start-up", cost)
        if count >= 10**6:
            show("  status", run("status", study, command=command))
            show("  a resume with nothing to do", run("resume", study, command=command))


for name, command in VERSIONS.items():
    run("solve", "uniform-10-1", SWEEP[1], command=command)
    study_of(10**4, name)
    study_of(10**6, name)
study_of(10**7, "now")
instances = ",".join(f"uniform-10-{seed}" for seed in range(100))
wide = ("algorithm=leapfrog", "algorithm.rounds=range(1,1001)", f"instance={instances}", "replications=10")
show("planning a million trials in 100,000 cells", run("run", *wide, "--dry-run"))
