"""What trials of 0.1 s get done beside four busy processes, on each clock, as a share of a quiet run's."""

import subprocess
import sys
import tempfile
from contextlib import contextmanager

from measuring import frame, run

SWEEP = (
    "algorithm=annealing,leapfrog,lin_kernighan",
    "instance=kroA100,pcb442,pr1002",
    "budget.seconds=0.1",
    "replications=5",
)
TURNS = 3  # quiet and busy runs alternate, as the machine's own speed drifts


@contextmanager
def busy(count):
    others = [
        subprocess.Popen([sys.executable, "-c", "while True: pass"], start_new_session=True) for _ in range(count)
    ]
    try:
        yield
    finally:
        for process in others:
            process.kill()
            process.wait()


def iterations(clock, others):
    with tempfile.TemporaryDirectory() as folder:
        with busy(others):
            out = run("run", *SWEEP, f"budget.clock={clock}", "output=s", cwd=folder).out
        warning = next((line[:40] for line in out.splitlines() if "starved" in line), "no warning")
        return frame(f"{folder}/s").groupby(["instance", "algorithm"])["iterations"].mean(), warning


if __name__ == "__main__":
    iterations("cpu", 0)  # which compiles
    for clock in sys.argv[1:] or ("wall", "cpu"):
        quiet, crowded = zip(*((iterations(clock, 0), iterations(clock, 4)) for _ in range(TURNS)), strict=True)
        ratios = sum(means for means, _ in crowded) / sum(means for means, _ in quiet)
        print(f"budget.clock={clock}. Quiet: {quiet[0][1]}. Busy: {crowded[0][1]}")
        print(f"{ratios.unstack().round(2)}\nmean {ratios.mean():.2f}", flush=True)
