"""Read a study file. Every mistake is reported at once, before any work starts."""

import itertools
from pathlib import Path
from typing import Any

from macrorep.config import reading, typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID
from macrorep.study import analyses, keys, templates
from macrorep.study.functions import Functions
from macrorep.study.spec import Analysis, Keep, Scenario, Seeding, Study
from macrorep.study.systems import Checked, check_system
from macrorep.study.templates import Filler, Setting
from macrorep.study.usercode import Code
from macrorep.support.text import flow
from macrorep_core.errors import InputError

_MOST_EXPANDED = 5_000_000


def load_study(
    path: str | Path, *, replications: int | None = None, seed: int | None = None
) -> Study:
    """The study in a file. `replications` and `seed` override the file's."""
    path = Path(path)
    text, problems = reading.read_text(path), Problems(str(path))
    root = reading.parse(text, problems)
    if not typed.is_mapping(root, "a study", problems):
        raise problems.error()
    overrides = {"replications": replications, "seed": seed}
    overrides = {key: value for key, value in overrides.items() if value is not None}
    for key, value in overrides.items():
        overrides[key] = typed.check(key, keys.STUDY[key].kind, value)
    definition = keys.STUDY | {key: typed.Key(keys.STUDY[key].kind, None) for key in overrides}
    top = {key: default for key, (_, default) in definition.items()}
    top |= typed.read_keys(definition, root, "", problems) | overrides
    name = _text(top["name"], "name", problems) or path.stem
    description, keep = (
        _text(top["description"], "description", problems),
        _keep(top["keep"], problems),
    )
    crn = keys.Crn() if top["crn"] is INVALID else top["crn"]

    code = Code(str(path.resolve().parent))
    expansion = _Expansion(root.value, crn.systems, Functions(code, problems), problems)
    scenarios = expansion.scenarios()
    problems.check()
    total = sum(len(scenario.analyses) for scenario in scenarios) * top["replications"]
    if total > keys.MOST_OUTCOMES:
        raise InputError(f"{path}: that is {total:,} outcomes; the limit is {keys.MOST_OUTCOMES:,}")
    return Study(
        name=name,
        description=description,
        seeding=Seeding(top["seed"], crn.scenarios, crn.systems),
        replications=top["replications"],
        alpha=top["alpha"],
        precision=top["precision"],
        keep=keep,
        scenarios=scenarios,
        code=code if code.digests else Code(),
        text=text,
        warnings=expansion.warnings(),
    )


def _text(node: Node | None, where: str, problems: Problems) -> str:
    if node is None or node.value is None:
        return ""
    if isinstance(node.value, dict | list):
        problems.add(node, where, "must be text: put it in quotes")
    return flow(node.plain()).strip()


def _keep(node: Node | None, problems: Problems) -> Keep:
    if node is None:
        return Keep()
    if isinstance(node.value, dict):
        given = typed.read(keys.KeepKeys, node, "keep", problems)
    elif (amount := typed.read(keys.Amount, node, "keep", problems)) is INVALID:
        given = INVALID
    else:
        bins = "all" if amount == "all" else keys.KeepKeys.bins
        given = keys.KeepKeys(trajectories=amount, magnitudes=amount, bins=bins)
    if given is INVALID:
        return Keep()
    return Keep(**{key: None if value == "all" else value for key, value in vars(given).items()})


class _Expansion:
    """Fills the systems and methods for each scenario. What repeats is checked once."""

    def __init__(
        self, top: dict[str, Node], shared: bool, functions: Functions, problems: Problems
    ) -> None:
        self._top, self._shared, self._functions, self._problems = top, shared, functions, problems
        self._settings = templates.settings(top, problems)
        self._known = {name for setting in self._settings for name in setting.parameters}
        names = (name for setting in self._settings for name in (setting.row, setting.name) if name)
        self._names = list(dict.fromkeys(names))
        self._used: set[str] = set()
        self._checked: dict[tuple[str, str], Any] = {}
        self._model_warnings: dict[tuple[str, str], list[str]] = {}
        self._analyses = self._values = 0

    def scenarios(self) -> tuple[Scenario, ...]:
        for key in ("systems", "methods"):
            if key in self._top and not self._top[key].value:
                self._problems.add(self._top[key], key, "must have at least one entry")
        return tuple(map(self._scenario, self._settings))

    def warnings(self) -> tuple[str, ...]:
        grid = templates.entries(self._top.get("grid"), "grid", self._problems)
        found = [
            f"{self._problems.file}:{node.line}: nothing uses ${name}, so the grid only "
            "repeats work"
            for name, node in grid.items()
            if name not in self._used
        ]
        for (system, warning), names in self._model_warnings.items():
            more = f" and {len(names) - 3} more" if len(names) > 3 else ""
            found.append(f"{system} in {'; '.join(names[:3])}{more}: {warning}")
        return tuple(found)

    def _scenario(self, setting: Setting) -> Scenario:
        filler = Filler(setting, self._problems, self._used, self._known)
        absent, before = Node({}), self._problems.raised
        defined = filler.inherit(self._top.get("systems", absent), "systems")
        methods = filler.inherit(self._top.get("methods", absent), "methods")
        active = {label: node for label, node in methods.items() if self._runs(label, node, filler)}
        if methods and not active and self._problems.raised == before:
            message = (
                f"no method runs in `{setting.row or setting.name}`: add it to some `scenarios`"
            )
            self._problems.add(self._top["methods"], "methods", message)
        active = {label: filler.deep(node, f"methods.{label}") for label, node in active.items()}
        # A system that no method here uses may depend on parameters that only other rows set.
        systems = {
            name: self._system(name, filler.deep(node, f"systems.{name}"), setting)
            for name, node in defined.items()
            if any(analyses.uses(method, name) for method in active.values())
            or not filler.lacks_a_value(node)
        }
        found = itertools.chain.from_iterable(
            self._method(label, node, systems) for label, node in active.items()
        )
        return Scenario(
            setting.name,
            {name: node.plain() for name, node in setting.parameters.items()},
            {name: checked.system for name, checked in systems.items() if checked},
            tuple(found),
        )

    def _system(self, name: str, node: Node, setting: Setting) -> Checked | None:
        where = f"systems.{name}"
        if (key := self._key(where, node)) not in self._checked:
            self._checked[key] = check_system(node, where, self._functions, self._problems)
        checked: Checked | None = self._checked[key]
        for warning in checked.model.warnings() if checked and checked.model else ():
            self._model_warnings.setdefault((name, warning), []).append(setting.name)
        return checked

    def _runs(self, label: str, node: Node, filler: Filler) -> bool:
        """Whether the method runs in the filler's scenario."""
        if not isinstance(node.value, dict) or "scenarios" not in node.value:
            return True
        where = f"methods.{label}.scenarios"
        listed = filler.deep(node.value["scenarios"], where)
        if (key := self._key(where, listed)) not in self._checked:
            self._checked[key] = analyses.names_in(listed, self._names, where, self._problems)
        names = self._checked[key]
        return names is None or filler.setting.row in names or filler.setting.name in names

    def _method(self, label: str, node: Node, systems: dict[str, Checked | None]) -> list[Analysis]:
        if (key := self._key(f"methods.{label}", node)) not in self._checked:
            self._checked[key] = analyses.variants(label, node, self._functions, self._problems)
        variants = self._checked[key]
        # Every scenario usually has about as many, so a study far too large is refused at once.
        ahead = (
            len(variants) * len(self._settings) * ("scenarios" not in node.plain())
            if variants
            else 0
        )
        found = []
        for variant in variants:
            found += analyses.bind(variant, systems, self._shared, self._problems)
            if max(self._analyses + len(found), ahead) > keys.MOST_ANALYSES:
                message = f"scenarios times methods pass the limit of {keys.MOST_ANALYSES:,}"
                self._problems.add(node, f"methods.{label}", message)
                raise self._problems.error()
        self._analyses += len(found)
        return found

    def _key(self, where: str, node: Node) -> tuple[str, str]:
        text = repr(node.plain())
        self._values += len(text) // 16
        if self._values > _MOST_EXPANDED:
            self._problems.add(node, where, "the study is too large once parameters are filled in")
            raise self._problems.error()
        return where, text
