"""What ten times the instances costs, named as a set and one by one; and the study of kool-100 with MLflow."""

import json
import tempfile
from pathlib import Path

from measuring import run

SWEEP = ("algorithm=insertion", "algorithm.rule=nearest,random,farthest", "replications=1", "output=s")
COUNTS = (1_000, 10_000)


def costs(count, singly):
    with tempfile.TemporaryDirectory() as here:
        names = [f"uniform-100-{seed}" for seed in range(count)] if singly else [f"uniform-100-0..{count - 1}"]
        Path(here, "study").mkdir()
        Path(here, "study/many.yaml").write_text(f"instance: {json.dumps(names)}\n")
        sweep = ("--config-dir=.", "study=many", *SWEEP, "tracking=none")
        steps = {
            "plan": ("run", *sweep, "--dry-run"),
            "run": ("run", *sweep),
            "resume": ("resume", "s"),
            "report": ("report", "s"),
        }
        return {step: run(*words, cwd=here).seconds for step, words in steps.items()}


def kool():
    with tempfile.TemporaryDirectory() as here:
        cost = run("run", *SWEEP, "instance=kool-100", cwd=here)
        files = sum(path.is_file() for path in Path(here).rglob("*"))
        print(f"{cost.out}kool-100 with MLflow: {cost.seconds:.1f} s and {files} files")
        resumes = sorted(run("resume", "s", cwd=here).seconds for _ in range(5))
        print(f"a resume with nothing to do: {resumes[0]:.2f} to {resumes[-1]:.2f} s")
        print(f"the report, attached in MLflow: {run('report', 's', cwd=here).seconds:.1f} s", flush=True)


if __name__ == "__main__":
    run("solve", "uniform-100-0", "algorithm=insertion")  # which compiles
    kool()
    for singly in (False, True):
        few, many = (costs(count, singly) for count in COUNTS)
        ratios = (f"{step} {many[step] / few[step]:.1f}× ({many[step]:.1f} s)" for step in few)
        print("one by one:" if singly else "as a set:", ", ".join(ratios), flush=True)
