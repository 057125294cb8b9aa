"""Choose the addresses on which schedulers and workers listen."""

import ipaddress
import socket
from typing import Any
from urllib.parse import urlsplit

import psutil


def of_worker(settings: dict[str, Any]) -> str:
    """Return the address that the profile names, or else the one on the route to the scheduler."""
    if interface := settings.get("interface"):
        return of_interface(interface)
    return settings.get("host") or towards(str(urlsplit(settings["scheduler"]).hostname))


def of_interface(name: str) -> str:
    found: dict[str, str] = {
        interface: address.address
        for interface, addresses in psutil.net_if_addrs().items()
        for address in reversed(addresses)
        if address.family == socket.AF_INET
    }
    if name not in found:
        raise OSError(
            f"{socket.gethostname()} has no interface {name} with an IPv4 address; "
            f"it has {', '.join(found)}"
        )
    return found[name]


def towards(host: str) -> str:
    """Return this machine's address on its route to `host`. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, 9))
        return str(probe.getsockname()[0])


def is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback
