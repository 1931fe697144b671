"""A real S3 server on loopback, and a proxy in front of it that can be slow, down or in the way."""

import contextlib
import ctypes
import http.client
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from obstore.exceptions import BaseError
from obstore.store import S3Store

from tests.harness import wait_for

KEYS = {
    "AWS_ACCESS_KEY_ID": "AKIDOFTHETESTS",
    "AWS_SECRET_ACCESS_KEY": "secret-of-the-tests",
    "AWS_REGION": "us-east-1",
}
_PORTS = ("master.port", "volume.port", "filer.port", "s3.port")
_NETWORK_NAMESPACE = 0x40000000


class Server:
    """Its one bucket is s3://tests."""

    def __init__(self, port):
        self.port = port
        self.environment = KEYS | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}"}
        keys = {name.lower().removeprefix("aws_"): value for name, value in KEYS.items()}
        options = {"client_options": {"allow_http": True}, "retry_config": {"max_retries": 0}}
        self.objects = S3Store("tests", endpoint=f"http://127.0.0.1:{port}", **keys, **options)

    def listing(self, prefix):
        return {each["path"].removeprefix(f"{prefix}/"): each["e_tag"] for each in self.objects.list(prefix).collect()}

    def fetched(self, prefix, folder=None):
        """As any client of S3 would copy it."""
        folder = Path(folder or tempfile.mkdtemp(dir="."))
        for name in self.listing(prefix):
            with contextlib.suppress(FileNotFoundError):
                contents = self.objects.get(f"{prefix}/{name}").bytes()
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(contents)
        return folder

    def run_out_the_lease(self, prefix):
        """As waiting would."""
        terms = json.loads(bytes(self.objects.get(f"{prefix}/.lease").bytes()))
        self.objects.put(f"{prefix}/.lease", json.dumps(terms | {"seconds": 0}).encode())

    def takes_objects(self):
        with contextlib.suppress(BaseError, OSError):
            return self.objects.put("ready", os.urandom(10_000))


@contextlib.contextmanager
def s3_server():
    weed = shutil.which("weed", path=f"{sys.prefix}/servers/bin:{os.environ['PATH']}")
    assert weed, "SeaweedFS is missing; `make test-system` installs it"
    with contextlib.ExitStack() as stack:
        names = [name + suffix for name in _PORTS for suffix in ("", ".grpc")]
        ports = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for name in names}
    words = [weed, "server", "-ip=127.0.0.1", "-dir=.", "-s3", "-s3.port.iceberg=0", "-master.telemetry=false"]
    words += ["-master.volumeSizeLimitMB=500", "-volume.max=50", "-volume.minFreeSpace=0"]
    words += [f"-{name}={port}" for name, port in ports.items()]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(words, cwd=folder, env=os.environ | KEYS, **quiet) as process,
    ):
        try:
            server = Server(ports["s3.port"])
            wait_for(server.takes_objects, process, timeout=60)
            yield server
        finally:
            process.kill()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.kind = "COPY" if "x-amz-copy-source" in self.headers else self.command
        proxy.requests.append((self.kind, self.path))
        time.sleep(proxy.latency)
        proxy.before(self)
        if proxy.outage == "refusing":
            return self._answer(503, [("Content-Length", "0")], b"")
        if proxy.outage == "hanging up":
            return self._hang_up()
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", proxy.behind)) as connection:
            connection.request(self.command, self.path, body, dict(self.headers))
            response = connection.getresponse()
            answer = response.read()
        if proxy.outage == "losing answers":
            return self._hang_up()
        proxy.bytes_sent += len(answer)
        headers = [each for each in response.getheaders() if each[0] != "Transfer-Encoding"]
        if not response.getheader("Content-Length"):
            headers.append(("Content-Length", len(answer)))
        return self._answer(response.status, headers, answer)

    do_HEAD = do_POST = do_PUT = do_DELETE = do_GET

    def _answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def _hang_up(self):
        self.close_connection = True

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    OUTAGES = ("refusing", "hanging up", "losing answers")
    request_queue_size = 64

    def __init__(self, server, latency):
        super().__init__(("127.0.0.1", 0), Handler)
        self.behind, self.latency, self.outage = server.port, latency, None
        self.environment = KEYS | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.server_port}"}
        self.requests, self.bytes_sent = [], 0
        self.before = lambda request: None

    def handle_error(self, *_):
        """Its clients get killed."""


@contextlib.contextmanager
def proxy_to(server, latency=0.0, namespace=None):
    """It listens on the loopback of that network namespace."""

    def made():
        if namespace:
            with Path("/run/netns", namespace).open() as file:
                assert ctypes.CDLL(None).setns(file.fileno(), _NETWORK_NAMESPACE) == 0
        return Proxy(server, latency)

    with ThreadPoolExecutor(1) as thread:  # which alone enters it
        proxy = thread.submit(made).result()
    with proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
