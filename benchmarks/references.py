"""Prove the optima of the 30,000 instances of kool-20, kool-50 and kool-100, and write instances/kool-*.csv.

Arguments are keys of a sweep, such as cluster.address=auto. If it is interrupted, run it again: it carries on.
"""

import sys
from pathlib import Path

import tspdist

PUBLISHED_MEANS = {20: "3.84, or 3.83", 50: "5.70", 100: "7.76"}  # Kool, van Hoof and Welling, and later papers
SHIPPED = Path(__file__).parents[1] / "instances"

sets = ",".join(f"kool-{n}" for n in PUBLISHED_MEANS)
study = tspdist.run(
    "algorithm=exact", f"instance={sets}", "replications=1", "name=references", "tracking=none", *sys.argv[1:]
)
rows = {row["instance_id"]: row for row in study.table().drop_columns("trace").to_pylist()}
for n, published in PUBLISHED_MEANS.items():
    members = tspdist.load_set(f"kool-{n}")
    if unproved := [each.name for each in members if rows[each.id]["stop_reason"] != "optimal"]:
        sys.exit(f"no proof for {', '.join(unproved)}")
    optima = {each.id: each.length(rows[each.id]["tour"]) for each in members}
    lines = ["id,optimum", *(f"{key},{optimum!r}" for key, optimum in optima.items())]
    (SHIPPED / f"kool-{n}.csv").write_text("\n".join(lines) + "\n")
    mean = sum(optima.values()) / len(optima)
    seconds = sum(rows[key]["cpu_seconds"] for key in optima)
    print(f"kool-{n}: {len(optima):,} proved in {seconds:,.0f} s of CPU time; mean {mean:.4f}, published {published}")
