"""The baselines that a referee expects, beside the papers' versions: mean gaps after 1 s, on one core."""

import os
from statistics import mean

import tspdist

INSTANCES = ("lin318", "rd400", "fl417", "pcb442", "att532", "rat575", "d657", "gr666", "u724", "rat783")
SEEDS = (1, 2, 3)

if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    instances = [tspdist.load(name) for name in INSTANCES]
    for algorithm in ("max_min_ants_3opt", "max_min_ants", "annealing_near", "annealing"):
        gaps = {each.name: mean(tspdist.solve(each, algorithm, 1, seed).gap for seed in SEEDS) for each in instances}
        worst = max(gaps, key=gaps.get)
        print(f"{algorithm}: {mean(gaps.values()):.2f}%; the worst is {worst}, at {gaps[worst]:.2f}%", flush=True)
