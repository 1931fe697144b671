"""The tables and tests of docs/papers.md, from studies that have been run: python benchmarks/papers.py [results]."""

import json
import sys
from pathlib import Path

import pandas as pd
from scipy.stats import wilcoxon

import tspdist
from tspdist.analysis.results import Results
from tspdist.store.folder import StudyFolder


def study(name):
    """Its rows, with a column for each parameter and gaps from proved optima too."""
    path = Path(sys.argv[1] if sys.argv[1:] else "results", name)
    table = tspdist.open_study(path).table()
    rows = table.drop_columns(["tour", "trace"]).to_pandas()
    optima = {each.id: each.base for each in Results.read(StudyFolder(path), {}, []).problems if each.known}
    rows["gap"] = 100 * (rows["length"] / rows["instance_id"].map(optima) - 1)
    print(f"\n== {name}: {len(rows)} trials, {rows['seconds'].sum():.0f} s in solvers")
    return rows.join(pd.DataFrame(map(json.loads, rows["params"])))


def show(table):
    print(table.round(2).to_string())


def paired(rows, column, a, b, by="instance"):
    """Mean gaps of two settings, and Wilcoxon's p over paired seeds."""
    for key, group in rows.groupby(by):
        both = group.pivot_table("gap", ["instance", "replication"], column)[[a, b]].dropna()
        p = wilcoxon(both[a], both[b]).pvalue if (both[a] != both[b]).any() else 1
        print(f"{key!s:44} {a} {both[a].mean():6.2f}   {b} {both[b].mean():6.2f}   p = {p:.2g}")


def leapfrog():
    rows = study("leapfrog")
    show(rows[rows["rounds"] == 1]["gap"].agg(["min", "mean"]))
    rows = rows[rows["rounds"] != 1]
    table = rows.pivot_table("gap", ["n", "instance"], "algorithm", ["min", "mean"])
    show(table), show(table.mean())
    show(1000 * rows[rows["algorithm"] == "leapfrog"].groupby(["n", "instance"])["seconds"].mean())
    paired(rows, "algorithm", "leapfrog", "annealing")


def leapfrog_tuned():
    table = study("leapfrog_tuned").pivot_table("gap", ["n", "instance"], "algorithm")
    show(table), show(table.mean())


def greedy_representation():
    table = study("greedy_representation").groupby("instance")["gap"].agg(["min", "mean", "max"])
    show(table), show(table.mean())


def greedy_representation_small():
    rows = study("greedy_representation_small")
    gaps = rows[rows["algorithm"] != "held_karp"].groupby("instance")["gap"]
    perfect = gaps.max() < 1e-9
    show(perfect.groupby(lambda name: name.split("-")[0]).agg(["sum", "count"]))
    fewest = gaps.agg(lambda each: (each < 1e-9).sum()).min()
    print(f"all optimal on {100 * perfect.mean():.1f}%; fewest optimal {fewest}; worst gap {gaps.max().max():.2f}%")


def greedy_representation_readings():
    show(study("greedy_representation_readings").groupby("mutation")["gap"].mean())


def frog_leaping():
    print(study("frog_leaping").groupby("instance")["length"].agg(["min", "mean", "max", "sem"]).round(4))


def frog_leaping_readings():
    show(study("frog_leaping_readings").pivot_table("length", ["leap", "either_direction"], "instance"))


def two_algorithms():
    rows = study("two_algorithms")
    show(rows.pivot_table("length", "instance", "algorithm", "min"))
    swaps, ants = rows[rows["algorithm"] == "annealing_swap"], rows[rows["beta"] == 5]
    show(swaps.pivot_table("gap", "instance", ["start_temperature", "restarts"]))
    show(ants.pivot_table("gap", "instance", "mutation"))
    for mutation in ("random", "mean", "median", "quartile"):
        paired(ants, "mutation", "none", mutation, by="algorithm")


def search_heuristics():
    show(study("search_heuristics").pivot_table(["gap", "seconds"], "instance", "algorithm").T)
    rows = study("search_heuristics_parameters")
    for keys in (["meer_m", "meer_c"], ["mean", "count"], ["alpha", "beta", "update"]):
        show(rows.groupby(keys)["gap"].mean().unstack())
    rows = study("search_heuristics_size")
    rows["above_best"] = 100 * (rows["length"] / rows.groupby("instance")["length"].transform("min") - 1)
    show(rows.pivot_table("above_best", "n", "algorithm"))
    paired(study("search_heuristics_starts"), "start", "random", "christofides", by=["algorithm", "instance"])
    show(study("search_heuristics_clusters").pivot_table("gap", "instance", "algorithm"))


def kool():
    rows = study("kool").fillna({"rule": ""})
    print(rows.pivot_table("length", ["algorithm", "rule"], "n").round(3))


def open_ideas():
    rows = study("open_ideas")
    plain = json.loads(rows[rows["algorithm"] == "leapfrog"]["params"].iloc[0])
    plain |= {"tabu": 0, "elite": 0, "leave": "random", "order": "random", "schedule": "exponential"}
    plain |= {"neighbours": 0, "slack": None}

    def idea(row):
        changed = [f"{k}={v}" for k, v in json.loads(row["params"]).items() if plain.get(k) != v]
        return " ".join(changed) or "paper" if row["algorithm"] == "leapfrog" else row["algorithm"]

    rows["idea"] = rows["search"].fillna(rows.apply(idea, axis=1))
    for family, base in ((rows[rows["search"].isna()], "paper"), (rows[rows["search"].notna()], "descent")):
        for other in sorted(set(family["idea"]) - {base}):
            paired(family.assign(all=other), "idea", base, other, by="all")


if __name__ == "__main__":
    parts = [leapfrog, leapfrog_tuned, greedy_representation, greedy_representation_small]
    parts += [greedy_representation_readings, frog_leaping, frog_leaping_readings, two_algorithms]
    for part in [*parts, search_heuristics, kool, open_ideas]:
        try:
            part()
        except tspdist.InputError as error:
            print(f"\n== {part.__name__}: {error}")
