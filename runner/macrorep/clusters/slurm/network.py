"""Find an address of this host that the nodes can reach."""

import contextlib
import socket

from macrorep.clusters import addresses
from macrorep.clusters.base import LOOPBACK
from macrorep.clusters.slurm import commands
from macrorep.support.errors import RunError
from macrorep_core.errors import InputError

_NODES_TRIED = 8


def scheduler_address(interface: str | None, host: str | None) -> str:
    name = host or socket.gethostname()
    try:
        if interface:
            return addresses.of_interface(interface)
        address = socket.gethostbyname(name)
    except OSError as error:
        raise InputError(f"cannot listen on {interface or name}: {error}") from None
    if host in (address, "localhost") or not addresses.is_loopback(address):
        return address
    # Debian and Ubuntu give a host's own name the address 127.0.1.1.
    with contextlib.suppress(RunError):
        if found := _towards_nodes(commands.node_addresses()):
            return found
    raise InputError(
        f"{name} is {address} here, which other nodes cannot reach: set `scheduler_interface` "
        "and `worker_interface` in the profile (`ip address` lists the interfaces)"
    )


def _towards_nodes(nodes: list[str]) -> str | None:
    """Return this host's address on its route to the nodes, or loopback if it is the only node."""
    alone = bool(nodes)
    for node in list(dict.fromkeys(nodes))[:_NODES_TRIED]:
        try:
            address = socket.gethostbyname(node)
            if not addresses.is_loopback(address):
                return addresses.towards(address)
        except OSError:
            alone = False
    return LOOPBACK if alone else None
