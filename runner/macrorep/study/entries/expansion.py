"""Fill a study's systems and methods with each scenario's parameters."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

from macrorep.config.nodes import Node, Problems
from macrorep.study import keys
from macrorep.study.describing import first_few
from macrorep.study.design import unused_parameters
from macrorep.study.design.scenarios import Design
from macrorep.study.entries import analyses, command, systems
from macrorep.study.entries.functions import FunctionLoader
from macrorep.study.entries.seeds import SuppliedParameters
from macrorep.study.entries.systems import CheckedSystem
from macrorep.study.python_types import forms_of
from macrorep.study.spec import COMMAND, Analysis, Scenario
from macrorep.study.templates import DesignPoint, TemplateFiller
from macrorep.usercode.references import UserCode

T = TypeVar("T")

_MAX_EXPANDED = 5_000_000
_DEFAULT_METHODS = Node.of({"measures": {"method": "measures"}})
"""The methods of a study that names none."""


class Expansion:
    """Expands a design into scenarios. An entry that repeats between them is checked once."""

    def __init__(
        self, top: dict[str, Node], design: Design, shared: bool, code: UserCode, problems: Problems
    ) -> None:
        self._top, self._shared, self._problems = top, shared, problems
        self.supplied = SuppliedParameters(top, problems)
        self._functions = FunctionLoader(code, self.supplied, problems)
        self._design, self._known = design, design.known()
        self._names = list(dict.fromkeys(name for point in design.points for name in point.names))
        self.used: set[str] = set()
        self._accepted: set[str] = set()
        self._checked: dict[tuple[str, str], Any] = {}
        self._model_warnings: dict[tuple[str, str], list[str]] = {}
        self._analyses = self._values = 0
        self._from_python = not problems.file

    def scenarios(self) -> tuple[Scenario, ...]:
        for key in ("systems", "methods"):
            if key in self._top and not self._top[key].value:
                self._problems.add(self._top[key], key, "must have at least one entry")
        before = self._problems.raised
        scenarios = tuple(map(self._scenario, self._design.points))
        if self._problems.raised == before or self.supplied.offered:
            self.supplied.require_takers()
        return scenarios

    def warn(self, scenarios: tuple[Scenario, ...]) -> None:
        taken = self._accepted if "model" in self._top else None
        unused = unused_parameters.warnings(self._design, scenarios, self.used, taken)
        for node, message in sorted(unused, key=lambda pair: (pair[0].line, pair[1])):
            self._problems.warn(node, message)
        for (system, warning), names in self._model_warnings.items():
            self._problems.warnings.append(f"{system} in {first_few(names)}: {warning}")

    def _scenario(self, point: DesignPoint) -> Scenario:
        filler = TemplateFiller(point, self._problems, self.used, self._known)
        before = self._problems.raised
        defined = filler.inherit(self._top.get("systems", Node({})), "systems")
        methods = filler.inherit(self._top.get("methods", _DEFAULT_METHODS), "methods")
        active = [label for label in methods if self._is_active(label, methods[label], filler)]
        if methods and not active and self._problems.raised == before:
            message = f"no method runs in `{point.names[0]}`: add it to some `scenarios`"
            self._problems.add(self._top["methods"], "methods", message)
        methods = {label: filler.fill(methods[label], f"methods.{label}") for label in active}
        # A system that no method here uses may depend on parameters that only other rows set.
        checked = {
            name: self._system(name, node, filler)
            for name, node in defined.items()
            if any(analyses.uses(method, name) for method in methods.values())
            or not filler.uses_unset_parameter(node)
        }
        if "model" in self._top:
            checked["model"] = self._top_level_system(filler)
        for name, entry in checked.items():
            for warning in entry.warnings if entry else ():
                self._model_warnings.setdefault((name, warning), []).append(point.name)
        found = [self._method(label, node, checked) for label, node in methods.items()]
        return Scenario(
            point.name,
            {name: node.plain() for name, node in point.parameters.items()},
            {name: entry.system for name, entry in checked.items() if entry},
            tuple(itertools.chain.from_iterable(found)),
            trial_of=point.trial_of,
        )

    def _system(self, name: str, node: Node, filler: TemplateFiller) -> CheckedSystem | None:
        where = f"systems.{name}"
        if filler.fill_shallow(node.child("model"), f"{where}.model").value == COMMAND:
            node = command.fill(node, where, filler, self._problems)
        node = filler.fill(node, where)
        check = partial(systems.check_system, node, where, self._functions, self._problems)
        return self._once(where, node, check)

    def _top_level_system(self, filler: TemplateFiller) -> CheckedSystem | None:
        """Check the top-level `model`, with each parameter that it takes."""
        model, parameters = filler.fill(self._top["model"], "model"), filler.point.parameters
        read = partial(systems.model_signature, model, self._known, self._functions, self._problems)
        if (own := self._once("model", model, read)) is None:
            return None
        taken = own.keys
        # What is taken for the streams may be a parameter that the study has misspelt.
        self._accepted.update(taken, {*own.names} - {"streams"} - self._known)
        self.used.update(taken)
        values = {name: parameters[name] for name in taken if name in parameters}
        node = model._replace(value=values)
        if model.value == COMMAND:
            node = command.fill(node, "", filler, self._problems)
        # Here a parameter is itself a key of the system, so there may be `$name` inside it.
        given = {
            name: filler.fill(item, name) if isinstance(item.value, dict | list) else item
            for name, item in node.value.items()
        }
        node = node._replace(value=given)
        check = partial(systems.check_top_level, model, own, node, self._functions, self._problems)
        return self._once(f"model {model.value}", node, check)

    def _is_active(self, label: str, node: Node, filler: TemplateFiller) -> bool:
        """Whether the method runs in the filler's scenario."""
        if not isinstance(node.value, dict) or "scenarios" not in node.value:
            return True
        where = f"methods.{label}.scenarios"
        listed = filler.fill(node.value["scenarios"], where)
        read = partial(analyses.names_in, listed, self._names, where, self._problems)
        names = self._once(where, listed, read)
        return names is None or any(name in names for name in filler.point.names)

    def _method(
        self, label: str, node: Node, checked: dict[str, CheckedSystem | None]
    ) -> list[Analysis]:
        expand = partial(analyses.variants, label, node, self._functions, self._problems)
        variants = self._once(f"methods.{label}", node, expand)
        # Every scenario usually has about as many, so a study far too large is refused at once.
        runs_everywhere = bool(variants) and "scenarios" not in node.value
        projected = len(variants) * len(self._design.points) if runs_everywhere else 0
        found = []
        for variant in variants:
            found += analyses.bind(variant, checked, self._shared, self._problems)
            if max(self._analyses + len(found), projected) > keys.MAX_ANALYSES:
                message = f"scenarios times methods pass the limit of {keys.MAX_ANALYSES:,}"
                raise self._problems.fatal(node, f"methods.{label}", message)
        self._analyses += len(found)
        return found

    def _once(self, where: str, node: Node, check: Callable[[], T]) -> T:
        """Run `check`, unless it has run for an equal node in the same place."""
        text = repr(node.plain()) + (repr(forms_of({"": node})) if self._from_python else "")
        self._values += len(text) // 16
        if self._values > _MAX_EXPANDED:
            message = "the study is too large once parameters are filled in"
            raise self._problems.fatal(node, where, message)
        if (where, text) not in self._checked:
            self._checked[where, text] = check()
        return cast(T, self._checked[where, text])
