"""The live view's server. It listens on loopback, and only reads the study."""

import errno
import json
import re
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from pathlib import Path
from socketserver import TCPServer
from typing import Any

from tspdist.errors import InputError, RunError
from tspdist.watch.live_state import LiveState

ADDRESS = "127.0.0.1"
_PAGES = resources.files("tspdist.watch") / "pages"
_FILES = {
    "/": (_PAGES / "watch.html", "text/html"),
    "/watch.js": (_PAGES / "watch.js", "text/javascript"),
    "/watch.css": (_PAGES / "watch.css", "text/css"),
    "/style.css": (resources.files("tspdist.report") / "pages" / "style.css", "text/css"),
}
# Any port, since a tunnel may end on another. Other names are how a foreign page would reach us.
_LOCAL = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?", re.IGNORECASE)


class Server(ThreadingHTTPServer):
    allow_reuse_port = False

    def __init__(self, location: str | Path, port: int) -> None:
        self.study = LiveState(location)
        self.reading = threading.Lock()
        try:
            super().__init__((ADDRESS, port), _Handler)
        except (OSError, OverflowError) as error:
            cause = "it is in use" if getattr(error, "errno", None) == errno.EADDRINUSE else error
            raise InputError(f"cannot listen on port {port}: {cause}. Choose another, or 0 for any free one") from None

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's would ask the DNS for our name, which can take seconds

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a closed tab is no fault
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not _LOCAL.fullmatch(self.headers.get("Host", "")):
            self._send(HTTPStatus.FORBIDDEN, b"Open this page as localhost or 127.0.0.1")
        elif path in _FILES:
            file, kind = _FILES[path]
            self._send(HTTPStatus.OK, file.read_bytes(), kind)
        elif path == "/state":
            self._answer(self.server.study.state)
        elif cities := re.fullmatch("/cities/([0-9a-f]+)", path):
            self._answer(lambda: self.server.study.cities(cities[1]))
        else:
            self._send(HTTPStatus.NOT_FOUND, b"No such page")

    def _answer(self, read: Callable[[], Any]) -> None:
        try:
            with self.server.reading:
                value = read()
        except (InputError, RunError, OSError) as error:  # the folder is moved, say; the page asks again
            self._send(HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode(errors="replace"))
        else:
            self._send(HTTPStatus.OK, json.dumps(value, separators=(",", ":")).encode(), "application/json")

    def _send(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each request would be one a second."""


def serve(location: str | Path, port: int, ready: Callable[[str, int], None]) -> None:
    """Until KeyboardInterrupt, which is passed on. `ready` is given the page's address and port."""
    with Server(location, port) as server:
        ready(f"http://{ADDRESS}:{server.server_address[1]}/", server.server_address[1])
        server.serve_forever()
