"""How many timed trials of 0.1 s our own processes starve, with MLflow on and no kernel compiled yet.

python benchmarks/quiet_machine.py [release=PYTHON]
"""

import os
import tempfile

from measuring import VERSIONS, rows_of

from tspdist.execution.result import is_starved

SWEEP = ("algorithm=annealing,leapfrog,lin_kernighan", "instance=kroA100,pcb442,pr1002", "budget.seconds=0.1")

for name, command in VERSIONS.items():
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty, "TMPDIR": empty}
        rows = rows_of(*SWEEP, "replications=56", env=environment, command=command)
    print(f"{name}: {is_starved(rows['seconds'], rows['wait_seconds']).sum()} of {len(rows)} starved", flush=True)
