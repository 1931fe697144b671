"""Telling a proxy that does not answer from a server that does not."""

import socket
import urllib.parse
import urllib.request
from contextlib import suppress


def dead_proxy(url: str) -> str | None:
    """After a request to `url` has failed: a sentence, if it went to a proxy that takes no connections."""
    with suppress(ValueError):
        parts, proxies = urllib.parse.urlsplit(url), urllib.request.getproxies()
        scheme = parts.scheme if parts.scheme in proxies else "all"
        if not parts.scheme.startswith("http") or scheme not in proxies or urllib.request.proxy_bypass(parts.netloc):
            return None
        proxy = urllib.parse.urlsplit(proxies[scheme] if "://" in proxies[scheme] else f"http://{proxies[scheme]}")
        address = proxy.hostname, proxy.port or (443 if proxy.scheme == "https" else 80)
        try:
            socket.create_connection(address, timeout=3).close()
        except OSError:
            return (
                f"the proxy {address[0]}:{address[1]}, which {scheme}_proxy names, does not answer. "
                f"Mend that, or add {parts.hostname} to no_proxy"
            )
    return None
