"""Check one entry of `methods`, and expand it over `vary` and the systems."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID, Key
from macrorep.study import keys
from macrorep.study.design.axes import cross_product
from macrorep.study.entries.functions import FunctionLoader, signature_of, takes_streams
from macrorep.study.entries.systems import CheckedSystem, choice, plain_keys
from macrorep.study.python_types import forms_of
from macrorep.study.spec import OVER_TIME, Analysis, is_function
from macrorep.study.templates import entries, walk
from macrorep.support.text import flow, suggest
from macrorep_core.errors import InputError
from macrorep_core.methods import METHODS
from macrorep_core.methods.registry import Method
from macrorep_core.models.base import choose_output, require_matching_index

_MAX_VARIANTS = 10_000
NAMED_METHODS = [name for name in METHODS if name != OVER_TIME]
"""The built-in methods that `methods` may name."""


def names_in(node: Node, choices: list[str], where: str, problems: Problems) -> list[str] | None:
    """Read a name or a list of names, each of which must be among `choices`."""
    items = node.value if isinstance(node.value, list) else [node]
    if any(item.value is INVALID for item in walk(node)):
        return None
    before, names = problems.raised, [flow(item.plain()) for item in items]
    for item, name in zip(items, names, strict=True):
        if name not in choices:
            problems.add(item, where, f"there is no `{name}`; {suggest(name, choices)}")
        elif names.count(name) > 1:
            problems.add(item, where, f"lists `{name}` twice")
    if not names:
        problems.add(node, where, "lists nothing")
    return names if problems.raised == before else None


def uses(method: Node, system: str) -> bool:
    if not isinstance(method.value, dict) or "systems" not in method.value:
        return True
    return any(system == str(item.value) for item in walk(method.value["systems"]))


class Variant(NamedTuple):
    """An analysis that is not yet bound to systems."""

    analysis: Analysis
    node: Node
    inputs: int | None
    options: dict[str, Any]
    """A built-in method has all of its options here, converted to their types."""


def variants(
    label: str, node: Node, functions: FunctionLoader, problems: Problems
) -> list[Variant]:
    where = f"methods.{label}"
    if node.child("method").value == OVER_TIME:
        problems.add(node, where, "`over_time` is a key of the study, as in `over_time: [queue]`")
        return []
    name = choice(node, "method", NAMED_METHODS, where, problems)
    if name is None:
        return []
    axes = entries(node.value.get("vary"), f"{where}.vary", problems)
    if is_function(name):
        if (function := functions.get(name, node.child("method"))) is INVALID:
            return []
        functions.refuse_reserved(name, node.value | axes, keys.METHOD, where)
        inputs, own, *_ = signature_of(function, [*node.value, *axes, *keys.FILLED])
        if inputs == 0:
            problems.add(node.child("method"), where, f"{name} must take outputs first")
            return []
        if takes_streams(function) and "streams" not in node.value | axes:
            del own["streams"]
    else:
        inputs = signature_of(METHODS[name].function, ()).inputs
        own = typed.keys_of(METHODS[name].function)
    own = {
        key: Key(kind, None if key in keys.FILLED else default)
        for key, (kind, default) in own.items()
    }
    if "paired" in node.value or "paired" in axes:
        paired = axes.get("paired") or node.child("paired")
        problems.add(paired, where, "`paired` follows from `crn: {systems: true}`: remove it")
    for key, axis in axes.items():
        if key in keys.METHOD and key not in ("of", "above"):
            problems.add(axis, f"{where}.vary", f"`{key}` cannot be varied")
            return []
        if key in node.value:
            message = f"`{key}` is set on line {node.value[key].line} too"
            problems.add(axis, f"{where}.vary", message)

    found = []
    plain: dict[str, Any] | None
    for point in cross_product(axes, f"{where}.vary", _MAX_VARIANTS, problems):
        merged = node._replace(value=node.value | point)
        values = typed.read_keys(own | keys.METHOD, merged, where, problems)
        given = {key: value for key, value in values.items() if key not in keys.METHOD}
        options = {key: default for key, (_, default) in own.items()} | given
        if not is_function(name) and typed.valid(given) and (check := METHODS[name].check):
            values["check"] = typed.attempt(lambda: check(options), merged, where, problems)  # noqa: B023
        if not typed.valid(values):
            continue
        if not is_function(name):
            plain = typed.without_defaults(given, own)
        elif (plain := plain_keys(given, where, problems)) is None:
            continue
        varied = {key: item.plain() for key, item in point.items()}
        of, above, truth = (values.get(key) for key in ("of", "above", "truth"))
        truth = {str(i): item for i, item in enumerate(truth)} if isinstance(truth, list) else truth
        forms = forms_of(given) if is_function(name) else {}
        analysis = Analysis(label, name, (), plain, varied, of, above, truth, forms)
        found.append(Variant(analysis, merged, inputs, options))
    return found


def bind(
    variant: Variant, systems: Mapping[str, CheckedSystem | None], shared: bool, problems: Problems
) -> list[Analysis]:
    """Return the analyses of one variant: one for each system, or one for all together."""
    node, inputs, where = variant.node, variant.inputs, f"methods.{variant.analysis.label}"
    names: list[str] | None = list(systems)
    if "systems" in node.value:
        names = names_in(node.value["systems"], list(systems), f"{where}.systems", problems)
    if not names:
        return []
    if inputs not in (None, 1, len(names)):
        message = f"{variant.analysis.method} takes {inputs} systems and has {len(names)}" + (
            "" if len(systems) < (inputs or 0) else ": choose them with `systems: [a, b]`"
        )
        problems.add(node.child("systems"), where, message)
        return []
    groups = [(name,) for name in names] if inputs == 1 else [tuple(names)]
    analyses = [dataclasses.replace(variant.analysis, systems=group) for group in groups]
    for analysis in analyses:
        members = {name: checked for name in analysis.systems if (checked := systems[name])}
        if len(members) == len(analysis.systems):
            typed.attempt(lambda: _check_fit(variant, members, shared), node, where, problems)  # noqa: B023
    return analyses


def _check_fit(variant: Variant, members: Mapping[str, CheckedSystem], shared: bool) -> None:
    """Raise if the method cannot work on these systems, as far as is known before they run."""
    analysis = variant.analysis
    method = METHODS.get(analysis.method)
    if method:
        _check_runs(method, analysis.method, members)
        if shared and method.independent:
            raise InputError(
                f"{analysis.method} needs independent systems, but `crn.systems` is true", "method"
            )
    if analysis.truth_outputs and all(checked.model for checked in members.values()):
        raise InputError(
            "must be a number, since text names an output of a model of your own", "truth"
        )
    for position, (name, (_, model, _)) in enumerate(members.items()):
        if model is None:
            continue
        if method and method.whole and not method.measures:
            raise InputError(f"{analysis.method} reads a model of your own, not `{name}`", "method")
        output = choose_output(name, model.outputs, model.outputs.__getitem__, analysis.of, method)
        if position == 0 and method and method.check and "factors" in variant.options:
            factors, by_time = model.oscillation()
            if variant.options["factors"] is None:
                method.check(variant.options | {"factors": factors})
                require_matching_index(by_time, model.outputs[output] == "trajectory")


def _check_runs(method: Method, method_name: str, members: Mapping[str, CheckedSystem]) -> None:
    for position, (name, checked) in enumerate(members.items()):
        runs = checked.system.runs
        if runs and position not in method.lists:
            raise InputError(
                f"{method_name} takes a single run of `{name}`, which has `runs: {runs}`: "
                "remove that, or choose other `systems`",
                "systems",
            )
        if method.needs_lists and position in method.lists and (runs or 1) < 2:
            raise InputError(
                f"{method_name} needs several runs of `{name}`, not one: give it `runs: 10`, say",
                "systems",
            )
