"""MLflow's server for `tspdist ui`. Run, this is its command; to Gunicorn, it is the configuration."""

import runpy
from typing import Any

from tspdist.compat.mlflow_internals import add_scripts
from tspdist.tracking.sqlite_locks import lock_where_possible

control_socket_disable = True  # here, as Gunicorn before 25.1 has no such socket and refuses the flag


def post_worker_init(worker: Any) -> None:
    add_scripts(worker.wsgi)


lock_where_possible()
if __name__ == "__main__":
    runpy.run_module("mlflow", run_name="__main__", alter_sys=True)
