"""What trials of 0.1 s get done beside four busy processes, on each clock, as a share of a quiet run's."""

import subprocess
import sys
import tempfile
from contextlib import contextmanager

from measuring import frame, run

SWEEP = ("algorithm=annealing,leapfrog,lin_kernighan", "instance=pcb442", "budget.seconds=0.1", "replications=30")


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
        return frame(f"{folder}/s").groupby("algorithm")["iterations"].mean(), warning


if __name__ == "__main__":
    iterations("wall", 0)  # which compiles
    for clock in ("wall", "cpu"):
        (quiet, said), (crowded, warned) = iterations(clock, 0), iterations(clock, 4)
        shares = ", ".join(f"{name} {share:.0%}" for name, share in (crowded / quiet).items())
        print(f"budget.clock={clock}: {shares}. Quiet: {said}. Busy: {warned}", flush=True)
