"""A first result with no compiled kernels, and in a second job with a new TMPDIR. Medians of three turns.

python benchmarks/cold_start.py [release=PYTHON]
"""

import os
import tempfile
from statistics import median

from measuring import VERSIONS, run

TURNS = 3
FOUR = "algorithm=leapfrog,annealing,greedy_representation,lin_kernighan"
COMMANDS = {"solve": ("solve", "pr1002"), "study": ("run", FOUR, "instance=berlin52,kroA100", "replications=3")}


def two_jobs(command, words):
    def job(cache):
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache, "TMPDIR": folder}
            return run(*words, cwd=folder, env=environment, command=command).seconds

    with tempfile.TemporaryDirectory() as cache:
        return job(cache), job(cache)


for title, words in COMMANDS.items():
    turns = [{name: two_jobs(command, words) for name, command in VERSIONS.items()} for _ in range(TURNS)]
    for place, job in enumerate(("no cache", "second job")):
        seconds = {name: median(turn[name][place] for turn in turns) for name in VERSIONS}
        ratio = f", ratio {seconds['now'] / seconds['release']:.2f}" if "release" in seconds else ""
        print(
            f"{title}, {job}:", ", ".join(f"{name} {each:.2f} s" for name, each in seconds.items()) + ratio, flush=True
        )
