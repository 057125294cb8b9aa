"""Read a study. Every mistake is reported at once, before any work starts."""

import functools
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from macrorep.config import reading, typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID
from macrorep.study import dicts, keys
from macrorep.study.baselines import find_baselines
from macrorep.study.describing import first_few
from macrorep.study.design.scenarios import Design, design_of, matching
from macrorep.study.entries import command, over_time
from macrorep.study.entries.expansion import Expansion
from macrorep.study.patterns import files_of
from macrorep.study.schedules import ScheduleReader
from macrorep.study.spec import COMMAND, OVER_TIME, Keep, Scenario, Seeding, Study, is_users
from macrorep.support.text import flow, suggest
from macrorep.usercode.references import UserCode
from macrorep_core.errors import CodedWarning, InputError

_MIN_MEMORY = 1_000_000


def load_study(
    source: str | Path | Mapping[str, Any],
    *,
    replications: int | None = None,
    seed: int | None = None,
) -> Study:
    """Load the study in a file or a dict. `replications` and `seed` override its own."""
    if isinstance(source, Mapping):
        code, problems = UserCode(str(Path.cwd())), Problems("")
        root = dicts.to_nodes(source, code, problems)
        text, name = dicts.to_text(root), dicts.name_for(root)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"a study is a file's path or a dict, not a {type(source).__name__}")
    else:
        path = Path(source)
        code, problems = UserCode(str(path.resolve().parent)), Problems(str(path))
        text, name = reading.read_text(path), path.stem
        root = reading.parse(text, problems)
    if not typed.is_mapping(root, "a study", problems):
        raise problems.error()
    top = _top(root, {"replications": replications, "seed": seed}, problems)
    name = _text(top["name"], "name", problems) or name
    study = _build(name, text, root, top, code, problems)
    total = len(study.analyses()) * study.replications
    if total > keys.MAX_OUTCOMES:
        message = f"that is {total:,} outcomes; the limit is {keys.MAX_OUTCOMES:,}"
        raise InputError(problems.placed(Node(None), message))
    return study


def _top(root: Node, overrides: dict[str, Any], problems: Problems) -> dict[str, Any]:
    """Read the value of each top-level key."""
    overrides = {
        key: typed.check(key, keys.STUDY[key].kind, value)
        for key, value in overrides.items()
        if value is not None
    }
    definition = keys.STUDY | {key: typed.Key(keys.STUDY[key].kind, None) for key in overrides}
    top = {key: default for key, (_, default) in definition.items()}
    top |= typed.read_keys(definition, root, "", problems) | overrides
    if top["model"] and top["systems"]:
        raise problems.fatal(top["model"], "model", "is short for `systems`: keep one of the two")
    hints = {suggest(key, keys.STUDY) for key in root.value}
    if not hints & {"did you mean `model`?", "did you mean `systems`?"}:
        problems.add(root, "", "the key `model` or `systems` is missing")
    return top


def _build(
    name: str, text: str, root: Node, top: dict[str, Any], code: UserCode, problems: Problems
) -> Study:
    # An empty key is as good as none, except for these, where it is a mistake.
    given = {
        key: node
        for key, node in root.value.items()
        if node.value is not None or key in ("model", "systems", "methods")
    }
    plain: dict[str, Any] = {
        "description": _text(top["description"], "description", problems),
        "keep": _keep(top["keep"], "model" in given, problems),
        "memory": _memory(given.get("memory"), problems),
    }
    patterns = _patterns(given.get("inputs"), code.folder, problems)

    schedules = ScheduleReader(given, problems)
    seeding = _seeding(top, searching=bool(schedules.trials.values))
    design = design_of(given, Path(code.folder), seeding.seed, schedules.trials, problems)
    baselines, lacking = find_baselines(given.get("baseline"), design, problems)
    null, null_parameters = _null_when(given.get("null_when"), design, problems)
    expansion = Expansion(given, design, seeding.systems, code, problems)
    scenarios = expansion.scenarios()
    followed = over_time.read(given.get(OVER_TIME), problems)
    schedules.check_budget(top["replications"])
    problems.check()

    plain |= schedules.resolve(scenarios, expansion.used)
    if followed:
        scenarios = over_time.add(scenarios, followed, given[OVER_TIME], problems)
    problems.check()
    own = any(is_users(name) for scenario in scenarios for name in scenario.models_and_methods)
    expansion.warn(scenarios)
    expansion.supplied.warn_of_shared_numbers(scenarios, seeding)
    if lacking:
        message = f"baseline: there is none to compare with for {first_few(lacking)}"
        problems.warn(given["baseline"], CodedWarning("no_baseline", message, count=len(lacking)))
    if "inputs" in given and not own:
        message = "inputs: has no effect, since built-in models and methods read no files"
        problems.warn(given["inputs"], CodedWarning("unused_inputs", message))
    if (cores := top["cores_per_replication"] or 1) > 1 and not own:
        message = "cores_per_replication: has no effect, since built-in models and methods use one"
        problems.warn(given["cores_per_replication"], CodedWarning("unused_cores", message))
    return Study(
        name=name,
        seeding=seeding,
        replications=top["replications"],
        alpha=top["alpha"],
        scenarios=tuple(
            replace(item, baseline=baselines.get(item.name), is_null=null.get(item.name))
            for item in scenarios
        ),
        code=code if own else UserCode(),
        text=text,
        warnings=tuple(problems.warnings),
        folder=code.folder,
        patterns=patterns | _named_by_commands(scenarios, code.folder),
        timeout=top["timeout"],
        baseline=_as_written(given.get("baseline")),
        sampled=tuple(given["sample"].value["ranges"].value) if "sample" in given else (),
        excluded=design.excluded,
        cores=cores if own else 1,
        labels=tuple(sorted(design.known() - expansion.used)),
        null_parameters=null_parameters,
        over_time=followed,
        absent=top["absent"],
        **plain,
    )


def _null_when(
    node: Node | None, design: Design, problems: Problems
) -> tuple[dict[str, bool], tuple[list[str], ...]]:
    """Tell of each scenario whether it is null, and name the parameters that decide it."""
    if node is None or node.value is True:
        return {point.name: True for point in design.points if node is not None}, ()
    if not node.value or not isinstance(node.value, dict | list):
        kinds = "a mapping of parameters to values, a list of those, or true"
        problems.add(node, "null_when", f"must be {kinds}, not {typed.show(node.plain())}")
        return {}, ()
    null = matching(node, design.points, design.known(), "null_when", problems)
    items = node.value if isinstance(node.value, list) else [node]
    names = {tuple(sorted(item.value)) for item in items if isinstance(item.value, dict)}
    verdicts = {point.name: point.name in null for point in design.points}
    return verdicts, tuple(map(list, sorted(names)))


def _as_written(baseline: Node | None) -> str | dict[str, Any] | None:
    if baseline is None:
        return None
    return dict(baseline.plain()) if isinstance(baseline.value, dict) else flow(baseline.plain())


def _seeding(top: dict[str, Any], *, searching: bool) -> Seeding:
    crn = keys.Crn() if top["crn"] is INVALID else top["crn"]
    seed = 0 if top["seed"] is INVALID else top["seed"]
    return Seeding(seed, crn.scenarios and not searching, crn.systems)


def _text(node: Node | None, where: str, problems: Problems) -> str:
    if node is None or node.value is None:
        return ""
    if isinstance(node.value, dict | list):
        problems.add(node, where, "must be text: put it in quotes")
    return flow(node.plain()).strip()


def _keep(node: Node | None, packed: bool, problems: Problems) -> Keep:
    if node is None:
        given = keys.KeepKeys()
    elif isinstance(node.value, dict):
        given = typed.read(keys.KeepKeys, node, "keep", problems)
    elif (amount := typed.read(keys.Amount, node, "keep", problems)) is INVALID:
        given = INVALID
    else:
        bins = "all" if amount == "all" else keys.KeepKeys.bins
        given = keys.KeepKeys(trajectories=amount, magnitudes=amount, bins=bins)
    if given is INVALID:
        return Keep()
    values: dict[str, Any] = {key: None if n == "all" else n for key, n in vars(given).items()}
    values["layout"] = given.layout or ("packed" if packed else "groups")
    return Keep(**values)


def _memory(node: Node | None, problems: Problems) -> int | None:
    if node is None:
        return None
    from dask.utils import parse_bytes

    try:
        amount = parse_bytes(node.value) if isinstance(node.value, str | int | float) else 0
    except (ValueError, OverflowError):
        amount = 0
    if amount < _MIN_MEMORY:
        message = f"must be a size of at least 1MB, such as 8GB, not {typed.show(node.plain())}"
        problems.add(node, "memory", message)
    return amount


def _patterns(node: Node | None, folder: str, problems: Problems) -> dict[str, list[str]]:
    found = {}
    for item in [] if node is None else node.value if isinstance(node.value, list) else [node]:
        if (pattern := typed.read(str, item, "inputs", problems)) is not INVALID:
            listing = functools.partial(files_of, pattern, folder)
            found[pattern] = typed.attempt(listing, item, "inputs", problems)
    return found


def _named_by_commands(scenarios: tuple[Scenario, ...], folder: str) -> dict[str, list[str]]:
    systems = (system for scenario in scenarios for system in scenario.systems.values())
    argv = {text for item in systems if item.model == COMMAND for text in item.parameters["argv"]}
    names = command.shared_names(list(argv))
    return {name: [name] for name in names if os.path.isfile(Path(folder, name))}
