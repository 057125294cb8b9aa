"""Lists, ranges and samples of values, and all their combinations."""

import itertools
import math
from collections.abc import Mapping

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID, join, show
from macrorep.study import keys
from macrorep.study.design import ranges
from macrorep.study.design.ranges import Range
from macrorep.study.templates import entries, name_of
from macrorep.support.text import digest


def cross_product(
    axes: Mapping[str, Node], where: str, limit: int, problems: Problems
) -> list[dict[str, Node]]:
    """Return every combination of the lists and ranges in `axes`, if there are at most `limit`."""
    given = {name: _axis(node, join(where, name), problems) for name, node in axes.items()}
    sizes = (axis.size() if isinstance(axis, Range) else len(axis) for axis in given.values())
    if (total := math.prod(sizes)) > limit:
        many = f"{total:,}" if total < 10**18 else "over 10^18"
        message = f"makes {many} combinations, where the limit leaves room for {limit:,}"
        raise problems.fatal(next(iter(axes.values())), where, message)
    lists = [
        [axes[name]._replace(value=x) for x in axis.values()] if isinstance(axis, Range) else axis
        for name, axis in given.items()
    ]
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*lists)]


def latin_hypercube(node: Node, seed: int, problems: Problems) -> list[dict[str, Node]]:
    """Draw the points of `sample`. A mistake in it is raised, as the design depends on it."""
    from numpy.random import default_rng
    from scipy.stats import qmc

    before = problems.raised
    given = typed.read_keys(keys.SAMPLE, node, "sample", problems)
    nodes = entries(given["ranges"], "sample.ranges", problems) if typed.valid(given) else {}
    found = {
        name: ranges.in_sample(item, f"sample.ranges.{name}", problems)
        for name, item in nodes.items()
    }
    if problems.raised == before and not 0 < len(found) <= keys.MAX_SAMPLED:
        message = f"must have from 1 to {keys.MAX_SAMPLED} parameters"
        problems.add(node.child("ranges"), "sample.ranges", message)
    if problems.raised > before:
        raise problems.error()
    columns = []
    for name, bounds in found.items():
        assert bounds
        # A generator for each name, so that adding or moving a parameter changes no other.
        engine = qmc.LatinHypercube(1, rng=default_rng([seed, int(digest(name), 16)]))
        shares = engine.random(given["points"])[:, 0].tolist()
        columns.append([nodes[name]._replace(value=bounds.quantile(share)) for share in shares])
    return [dict(zip(found, values, strict=True)) for values in zip(*columns, strict=True)]


def identity(value: object) -> str:
    """Return a key that is equal for 1, 1.0 and "1", which would give scenarios one name."""
    exact = type(value) is int and abs(value) < 2**53
    return name_of(value + 0.0 if exact else value).removesuffix(".0")  # type: ignore[operator]


def _axis(node: Node, where: str, problems: Problems) -> list[Node] | Range:
    if isinstance(node.value, dict):
        return ranges.in_grid(node, where, problems) or [Node(INVALID)]
    if not isinstance(node.value, list) or not node.value:
        if node.value is not INVALID:
            problems.add(node, where, f"must be a list of values, not {show(node.plain())}")
        return [Node(INVALID)]
    distinct: dict[str, Node] = {}
    for item in node.value:
        if distinct.setdefault(identity(item.plain()), item) is not item:
            problems.add(item, where, f"lists {show(item.plain())} twice")
    return list(distinct.values())
