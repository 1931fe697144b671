"""One bounded download."""

import http.client
import time
import urllib.error
import urllib.parse
import urllib.request

from tspdist.errors import FetchError
from tspdist.sources.proxies import dead_proxy

SILENCE_SECONDS = 5.0
TOTAL_SECONDS = 120.0
RETRY_SECONDS = 300.0
# When each host last failed to answer, and why: a sweep of a hundred instances should wait for it once.
_dead_hosts: dict[str, tuple[float, str]] = {}


def download(url: str, most: int) -> bytes:
    """What is at `url`, up to `most` bytes. A FetchError names the host and what went wrong."""
    try:
        parts = urllib.parse.urlsplit(url)
    except ValueError:
        parts = None
    if parts is None or parts.scheme not in ("http", "https", "file") or "@" in parts.netloc:
        raise FetchError("TSPDIST_MIRROR: not an http, https or file URL without a password")
    host = parts.netloc or parts.path
    if host in _dead_hosts and time.monotonic() - _dead_hosts[host][0] < RETRY_SECONDS:
        raise FetchError(f"{host}: {_dead_hosts[host][1]}")
    try:
        return _read(url, host, most)
    except urllib.error.HTTPError as error:
        error.close()
        raise FetchError(f"{host}: HTTP {error.code}") from None
    except OSError as error:
        proxy, reason = dead_proxy(url), getattr(error, "reason", error)
        _dead_hosts[host] = time.monotonic(), proxy or "did not answer earlier"
        raise FetchError(f"{host}: {proxy or reason}") from None
    except (http.client.HTTPException, UnicodeError) as error:
        raise FetchError(f"{host}: {type(error).__name__}") from None


def _read(url: str, host: str, most: int) -> bytes:
    deadline, data = time.monotonic() + TOTAL_SECONDS, bytearray()
    with urllib.request.urlopen(url, timeout=SILENCE_SECONDS) as response:
        # read1 returns what has arrived, so a trickle cannot outlast the deadline.
        while chunk := response.read1(2**16):
            data += chunk
            if len(data) > most:
                raise FetchError(f"{host}: sent more than {most:,} bytes")
            if time.monotonic() > deadline:
                raise TimeoutError("too slow")
    return bytes(data)
