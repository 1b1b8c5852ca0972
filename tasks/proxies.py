"""Keeping calls to a Prefect server on this machine away from the network's web proxy."""

import os
from urllib.request import getproxies

LOOPBACK = ("127.0.0.1", "localhost", "::1")


def exempt_loopback() -> None:
    """Prefect's HTTP and WebSocket clients use the proxy for every host that `no_proxy` omits."""
    proxies = getproxies()
    exempt = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if not proxies or "*" in exempt:
        return
    # On Windows and macOS, setting any such variable hides the system's own proxy settings.
    for scheme, address in proxies.items():
        os.environ.setdefault(f"{scheme}_proxy", address)
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(dict.fromkeys([*exempt, *LOOPBACK]))
