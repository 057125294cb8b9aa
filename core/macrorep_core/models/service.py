"""How long each customer waits, given sorted arrival times and service times."""

import numpy as np

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers

_FEW_SERVERS = 16


def serve(
    arrivals: Floats, services: Floats, servers: int, discipline: str
) -> tuple[Floats, Floats]:
    """The waits by customer, and the departure times in order of time."""
    count = len(arrivals)
    servers = min(servers, count)
    waits, departures = np.empty(count), np.empty(count + servers)
    # Servers come free in order of time, so the departures need no sorting. The first are the
    # servers' own first appearance at time 0, and the last are those still in service.
    free = np.zeros(servers)
    waiting = count if discipline == "sjf" else 0
    _serve(arrivals, services, free, np.empty(waiting), np.empty(waiting, int), waits, departures)
    departures[count:] = np.sort(free)
    return waits, departures[servers:]


@kernel("f8 in, f8, f8 out")
def accumulate(gaps: Floats, scale: float, times: Floats) -> None:
    """The running sum of the scaled gaps, several times faster than NumPy's."""
    time = 0.0
    for i in range(len(gaps)):
        times[i] = time = time + gaps[i] * scale


@kernel("f8 in, f8, f8 in, f8 out, f8 out, f8 out")
def serve_in_order(
    gaps: Floats,
    scale: float,
    services: Floats,
    arrivals: Floats,
    waits: Floats,
    departures: Floats,
) -> None:
    """`accumulate` and then `serve` for one server, as one loop: each sum waits for its last
    term, so two take no longer than one."""
    time = free = 0.0
    for i in range(len(gaps)):
        arrivals[i] = time = time + gaps[i] * scale
        start = max(free, time)
        waits[i] = start - time
        departures[i] = free = start + services[i]


@kernel("f8 strided in2, f8, f8 strided in2, f8 out2")
def wait_in_order(gaps: Floats, scale: float, services: Floats, waits: Floats) -> None:
    """The waits alone of `serve_in_order`, for a run in each row. Four take turns, since each
    customer's sum waits for the last one's. The last row fills any places that are left."""

    def step(row: np.uint64, i: int, time: float, free: float) -> tuple[float, float]:
        time += gaps[row, i] * scale
        start = max(free, time)
        waits[row, i] = start - time
        return time, start + services[row, i]

    last = np.uint64(len(gaps) - 1)
    for row in range(0, len(gaps), 4):
        first, second = np.uint64(row), min(np.uint64(row + 1), last)
        third, fourth = min(np.uint64(row + 2), last), min(np.uint64(row + 3), last)
        a = b = c = d = 0.0, 0.0
        for i in range(np.uint64(gaps.shape[1])):
            a, b = step(first, i, a[0], a[1]), step(second, i, b[0], b[1])
            c, d = step(third, i, c[0], c[1]), step(fourth, i, d[0], d[1])


@kernel("f8 in, f8 in, f8 out, f8 out, i8 out, f8 out, f8 out")
def _serve(
    arrivals: Floats,
    services: Floats,
    free: Floats,
    jobs: Floats,
    owners: Integers,
    waits: Floats,
    freed: Floats,
) -> None:
    """`free` is a heap of the times when servers come free. Under shortest job first, `jobs` is
    a heap of the waiting service times, with their `owners`; otherwise both are empty.

    There is no preemption. Equal jobs go in order of arrival, and one that arrives just as a
    server comes free is among the candidates.
    """

    def precedes(job: float, owner: int, node: int) -> bool:
        return bool((job < jobs[node]) | ((job == jobs[node]) & (owner < owners[node])))

    arrived = waiting = 0
    now = 0.0
    for position in range(len(arrivals)):
        freed[position] = free[0]
        now = max(now, free[0], arrivals[position])
        customer = position
        if len(jobs):
            while arrived < len(arrivals) and arrivals[arrived] <= now:
                node, job = waiting, services[arrived]
                while node and job < jobs[(node - 1) >> 1]:
                    parent = (node - 1) >> 1
                    jobs[node], owners[node] = jobs[parent], owners[parent]
                    node = parent
                jobs[node], owners[node] = job, arrived
                arrived += 1
                waiting += 1
            customer = owners[0]
            waiting -= 1
            node, job, owner = 0, jobs[waiting], owners[waiting]
            while 2 * node + 1 < waiting:
                child = 2 * node + 1
                child += precedes(jobs[child + 1], owners[child + 1], child)
                if precedes(job, owner, child) or child == waiting:
                    break
                jobs[node], owners[node] = jobs[child], owners[child]
                node = child
            jobs[node], owners[node] = job, owner
        waits[customer] = now - arrivals[customer]

        done, node = now + services[customer], 0
        if len(free) <= _FEW_SERVERS:
            # A sorted list is a heap too, and a short one is kept without any branch.
            for node in range(len(free) - 1):
                free[node], done = min(done, free[node + 1]), max(done, free[node + 1])
            node = len(free) - 1
        else:
            while 2 * node + 1 < len(free):
                child = 2 * node + 1
                child += child + 1 < len(free) and free[child + 1] < free[child]
                if done <= free[child]:
                    break
                free[node], node = free[child], child
        free[node] = done
