"""What stands between users and a real MLflow server: a distance, a rate limit, a broken file store."""

import http.client
import threading
import time
from collections import deque
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        time.sleep(proxy.latency)
        status, answer = proxy.refusal(self.path), proxy.refusal_text
        if not status:
            with closing(http.client.HTTPConnection("127.0.0.1", proxy.behind)) as connection:
                connection.request(self.command, self.path, body, {"Content-Type": "application/json"})
                response = connection.getresponse()
                status, answer = response.status, response.read()
        self.send_response(status)
        self.send_header("Content-Length", len(answer))
        self.end_headers()
        self.wfile.write(answer)

    do_POST = do_PUT = do_GET

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    def __init__(self, behind, latency=0.0, per_second=None, stores_files=True):
        super().__init__(("127.0.0.1", 0), Handler)
        self.behind, self.latency, self.per_second, self.stores_files = behind, latency, per_second, stores_files
        self.uri, self.refused = f"http://127.0.0.1:{self.server_port}", 0
        self.refusal_text = b"<html>No</html>"
        self._recent, self._lock = deque(maxlen=per_second), threading.Lock()

    def refusal(self, path):
        with self._lock:
            if len(self._recent) == self.per_second and time.monotonic() - self._recent[0] < 1:
                self.refused += 1
                return 429
            self._recent.append(time.monotonic())
        return 403 if "mlflow-artifacts" in path and not self.stores_files else None


@contextmanager
def proxy_to(port, **options):
    with Proxy(port, **options) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
