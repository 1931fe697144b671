"""Gunicorn's configuration for `tspdist ui`: it adds our scripts to MLflow's page."""

from typing import Any

from tspdist.compat.mlflow_internals import add_scripts

control_socket_disable = True  # here, as Gunicorn before 25.1 has no such socket and refuses the flag


def post_worker_init(worker: Any) -> None:
    add_scripts(worker.wsgi)
