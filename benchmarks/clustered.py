"""`lin_kernighan` after 1 s on clustered instances, none of which guided its design.

python benchmarks/clustered.py [release=PYTHON]. Where no optimum or record is known, gaps are to the shortest tour of
this run, in which `eax` has 10 s.
"""

import pandas as pd
from measuring import VERSIONS, rows_of

OTHERS = "dsj1000,fl1400,fl3795,C1k.0,C1k.1,C3k.0,C3k.1,C10k.0"


def runs(name, algorithm, instances, seconds, seeds):
    sweep = (f"algorithm={algorithm}", f"instance={instances}", f"budget.seconds={seconds}", f"replications={seeds}")
    return rows_of(*sweep, "tracking=none", command=VERSIONS[name]).assign(version=name)


def with_gaps(rows):
    shortest = rows.groupby("instance")["length"].transform("min")
    rows = rows.assign(gap=100 * (rows["length"] / rows["optimum"].fillna(rows["best_known"]).fillna(shortest) - 1))
    return rows[rows["algorithm"] == "lin_kernighan"]


hardest = with_gaps(pd.concat(runs(name, "lin_kernighan", "fl1577", 1, 56) for name in VERSIONS))
for name, gaps in hardest.groupby("version")["gap"]:
    print(f"fl1577, {name}: mean {gaps.mean():.3f}%, worst {gaps.max():.2f}%, {(gaps > 0.5).sum()} of 56 over 0.5%")
parts = [runs(name, "lin_kernighan", OTHERS, 1, 10) for name in VERSIONS]
others = with_gaps(pd.concat([*parts, runs("now", "eax", "C1k.0,C1k.1,C3k.0,C3k.1", 10, 1)]))
means = others.pivot_table("gap", "instance", "version")
print(means.round(3), "mean", means.mean().round(3), sep="\n")
