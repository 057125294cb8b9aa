"""Word the warnings that a reader needs before trusting a store's numbers."""

from collections.abc import Iterator

from macrorep.store.evidence import Repeatability, constant_models
from macrorep.store.reading import Store
from macrorep.study.recipes import UserFunction, key_of, named, user_functions_of
from macrorep.study.spec import COMMAND
from macrorep_core.errors import CodedWarning

_NUMERICAL = {"numpy": "NumPy", "scipy": "SciPy", "numba": "Numba"}


def reproducibility_warnings(store: Store) -> list[str]:
    """List the warnings that are shown before all results."""
    study, evidence = store.study, store.catalogue.evidence
    names = {scenario.name for scenario in study.scenarios}
    groups = {
        user_functions_of(scenario, analysis): None
        for scenario in study.scenarios
        for analysis in scenario.analyses
    }
    return [
        *_unrepeatable(store, list(groups)),
        *_identical(store),
        *(text for text, scenarios in evidence.warnings.items() if names.intersection(scenarios)),
        *dict.fromkeys(_version_mismatches(store)),
    ]


def accepted_changes(store: Store) -> list[str]:
    names = {scenario.name for scenario in store.study.scenarios}
    found: list[str] = []
    for date, changes, scenarios in store.catalogue.evidence.accepted:
        if spans := [span for name, span in scenarios.items() if name in names]:
            first, last = min(span[0] for span in spans), max(span[1] for span in spans)
            mixed = f", except for those up to {last - 1} that were stored by then" * (last > first)
            where = ""
            if len(spans) < len(names):
                where = f" in {joined([name for name in scenarios if name in names], '; ')}"
            text = (
                f"A change was accepted on {date}: {joined(changes, '; ')}. "
                f"It holds{where} from replication {first} on{mixed}."
            )
            found.append(CodedWarning("change_accepted", text, replication=first))
    return found


def _unrepeatable(store: Store, groups: list[tuple[UserFunction, ...]]) -> Iterator[str]:
    stored = store.catalogue.evidence.verdicts
    verdicts = {group: stored.get(key_of(store.study, group)) for group in groups}
    failed = {group: found for group, found in verdicts.items() if found and found.difference}
    reported: set[UserFunction] = set()
    for group in sorted(failed, key=len):
        if reported.intersection(group):
            continue
        # A function that repeated when it ran alone is not to blame.
        suspects = [f for f in group if verdicts.get((f,)) != Repeatability()] or list(group)
        reported.update(suspects)
        if all(function.reference == COMMAND for function in suspects):
            causes = "a seed that is not taken from {seed}; the clock; or threads"
        else:
            causes = (
                "a generator that is not seeded from the streams, such as np.random.default_rng(); "
                "state that a global or a class attribute keeps between replications; the order of "
                "a set of objects; or the clock"
            )
        who = named(suspects)
        yield CodedWarning(
            "not_repeatable",
            f"{who[0].upper()}{who[1:]} is not repeatable: {failed[group].difference}. "
            f"{failed[group].cause}Likely causes: {causes}. Until that is mended, a changed "
            "library or environment variable can show only in the terms that did repeat.",
        )


def _identical(store: Store) -> Iterator[str]:
    for function in constant_models(store.study, store.catalogue.evidence):
        cause = (
            "the program does not take its seed from {seed}"
            if function.reference == COMMAND
            else "a fixed seed inside it, such as random.seed(42): remove that, or use "
            "streams.seed()"
        )
        alike = store.catalogue.evidence.sameness[key_of(store.study, [function])] or {}
        if not any(output.rich for output in alike.values()):
            cause = f"an event too rare for so few replications; or else {cause}"
        yield CodedWarning(
            "identical_replications",
            f"All replications of {function} are identical"
            f"{' within each scenario' * (len(store.study.scenarios) > 1)}. If it is meant to be "
            f"random, its standard errors and intervals mean nothing. Likely cause: {cause}.",
        )


def _version_mismatches(store: Store) -> Iterator[str]:
    for record in store.provenance:
        kinds = record.get("workers", ())
        for package, title in _NUMERICAL.items():
            hosts = {kind["versions"].get(package): kind["hosts"][0] for kind in kinds}
            listed = [f"{version} on {host}" for version, host in sorted(hosts.items(), key=str)]
            if len(listed) > 1:
                yield CodedWarning(
                    "worker_versions_differ",
                    f"The workers had different versions of {title} ({joined(listed, ', ')}), so "
                    "a replication may depend on where it ran.",
                )


def joined(items: list[str], separator: str, limit: int = 5) -> str:
    return separator.join(items[:limit]) + f" and {len(items) - limit} more" * (len(items) > limit)
