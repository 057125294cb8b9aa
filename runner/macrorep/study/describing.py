"""A study's design and limits in words, so that a user can check how it was understood."""

from collections.abc import Iterator, Sequence

from macrorep.study.spec import COMMAND, SEED_AS, Precision, Study
from macrorep.support.text import count, flow, shorten, size

_MAX_LISTED = 8


def headline(study: Study) -> str:
    scenarios = len({scenario.trial_of or scenario.name for scenario in study.scenarios})
    limit = "at most " if study.may_stop_early else ""
    return (
        f"{study.name}: {count(scenarios, 'scenario')}, "
        f"{limit}{count(study.replications, 'replication')} each"
    )


def summary_lines(study: Study) -> Iterator[str]:
    """Yield a sentence for each varied parameter, and for each key not at its default."""
    yield from _parameters(study)
    if study.excluded:
        yield f"Excluded: {count(study.excluded, 'scenario')}"
    yield from _baseline_and_schedule(study)
    if study.over_time:
        yield f"Over time: {_listed(study.over_time.of)}"
    systems = dict(pair for scenario in study.scenarios[::-1] for pair in scenario.systems.items())
    for name, system in systems.items():
        if system.model == COMMAND:
            words = (repr(text) if " " in text else text for text in system.parameters["argv"])
            yield f"Command of {name}, in its first scenario: {shorten(' '.join(words), 300)}"
            if "read" in system.parameters:
                yield f"It is read with {flow(system.parameters['read'])}"
    if study.inputs:
        yield f"Inputs: {_listed(study.inputs)}"
    if study.timeout:
        yield f"Timeout: {study.timeout:g} s for each replication"
    if study.memory:
        yield f"Memory limit: {size(study.memory)} for each replication"
    if study.cores > 1:
        yield f"Cores: {study.cores:,} for each replication"
    for name, key in {n: k for s in systems.values() for n, k in s.supplied.items()}.items():
        yield f"{'Seed' if key == SEED_AS else 'Replication number'}: given as `{name}`"
    if study.keep.layout == "packed":
        yield "Layout: kept trajectories are packed"


def _parameters(study: Study) -> Iterator[str]:
    values: dict[str, dict[str, object]] = {}
    for scenario in study.scenarios:
        for name, value in scenario.parameters.items():
            values.setdefault(name, {})[flow(value)] = value
    for name, taken in values.items():
        if name in study.sampled:
            low, *_, high = sorted([*map(float, taken)] * 2)
            yield f"Sampled {name}: {count(len(taken), 'value')} from {low:.4g} to {high:.4g}"
        elif len(taken) > 1 and name != study.searched_parameter:
            yield f"Varied {name}: {_listed([shorten(text, 40) for text in taken])}"


def _baseline_and_schedule(study: Study) -> Iterator[str]:
    if study.baseline is not None:
        compared = sum(scenario.baseline is not None for scenario in study.scenarios)
        yield f"Baseline: {flow(study.baseline)}, for {count(compared, 'comparison')}"
    if isinstance(schedule := study.schedule, Precision):
        bound = schedule.absolute or f"{100 * (schedule.relative or 0):g}%"
        terms = _listed(schedule.terms) or "every term"
        of = "means" if study.baseline is None else "differences"
        yield f"Precision: {of} within {bound}, for {terms}"
    elif schedule:
        yield schedule.describe()
    elif study.precision:
        yield f"Precision: rates within {study.precision}"


def first_few(names: Sequence[str]) -> str:
    """List three scenarios, and count the rest."""
    return "; ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _listed(items: Sequence[str]) -> str:
    if len(items) <= _MAX_LISTED:
        return ", ".join(items)
    return f"{', '.join(items[: _MAX_LISTED - 2])}, ..., {items[-1]} ({len(items):,} in all)"
