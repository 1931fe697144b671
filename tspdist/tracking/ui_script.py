"""Gunicorn's configuration for `tspdist ui`: it adds our scripts to MLflow's page."""

from importlib import resources
from pathlib import Path
from typing import Any

control_socket_disable = True  # here, as Gunicorn before 25.1 has no such socket and refuses the flag


def post_worker_init(worker: Any) -> None:
    app = worker.wsgi
    files = resources.files("tspdist.tracking")
    script = "".join((files / name).read_text(encoding="utf-8") for name in ("addresses.js", "ui.js"))
    index = Path(app.static_folder, "index.html")
    for rule in app.url_map.iter_rules():
        if rule.rule == "/" and index.exists():
            page = index.read_text(encoding="utf-8").replace("</head>", f"<script>{script}</script></head>", 1)
            app.view_functions[rule.endpoint] = lambda page=page: page
