"""Send each question to its answer, for one record, for several runs, or for each group."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any

from macrorep.datafiles import groups, runs
from macrorep.datafiles.answer import Answer, NamedLog, assuming, prefixed, statistic_name
from macrorep.datafiles.groups import GroupAnswers, Question, span_of
from macrorep.datafiles.window import with_windows
from macrorep.render import wording
from macrorep.render.wording import Span
from macrorep.support.text import count
from macrorep_core.data import defaults
from macrorep_core.errors import InputError


def interval(logs: list[NamedLog], **settings: Any) -> Answer:
    _refuse_with_runs(logs, settings, "method")
    if _grouped(logs):
        grouped = GroupAnswers.each(logs, functools.partial(interval, **settings))
        spans, what = grouped.spans(), statistic_name(settings["quantile"])
        header = f"{what} of {grouped.quantity} ({100 * settings['level']:g}% interval)"
        columns = {header: lambda facts: str(span_of(facts))}
        columns |= {"runs": lambda facts: f"{facts['runs']:,}"} if _has_runs(logs[0]) else {}
        draw = functools.partial(grouped.draw_spans, spans, what, forest=False)
        lines = grouped.table(columns)
        each = (answer.facts for answer in grouped.answers.values())
        if sizes := [facts["runs"] for facts in each if "runs" in facts and not facts["exact"]]:
            lines.append(assuming("Each interval holds on its own.", *sizes))
        return Answer(grouped.facts(), lines, grouped.warnings, draw)
    if _has_runs(logs[0]):
        del settings["method"]
        logs = [runs.steady(logs[0])]
        return with_windows(runs.interval(logs[0], **settings), logs)
    from macrorep.datafiles import estimating

    return estimating.interval(logs[0], **settings)


def compare(logs: list[NamedLog], *, paired: bool, baseline: str | None, **settings: Any) -> Answer:
    if any(map(_has_runs, logs)) != all(map(_has_runs, logs)):
        raise InputError(
            "give --run for both sides. To hold one record against several runs, "
            "use `macrorep validate`"
        )
    if paired and not _has_runs(logs[0]):
        raise InputError("--paired pairs replications by their number: name its column with --run")
    if baseline is not None and not (len(logs) == 1 and _grouped(logs)):
        raise InputError("--baseline is a value of the --by column, for comparing within one file")
    band = {"band": None if settings["band"] == defaults.BAND else settings["band"]}
    _refuse_with_runs(logs, settings | band, "method", "batches", "period", "band")
    alpha = settings["alpha"]
    question = functools.partial(compare, paired=paired, baseline=None, **settings)
    if len(logs) == 1:
        if not _grouped(logs):
            raise InputError("give a second file, or --by COL to compare the groups of this one")
        return groups.against_baseline(logs[0], baseline, alpha, question)
    if _grouped(logs):
        grouped, (a, b) = GroupAnswers.each(logs, question), (named.name for named in logs)

        def finding(value: str, span: Span) -> str:
            subject = f"with {grouped.column} = {value} in {a}"
            return wording.difference(grouped.quantity, subject, f"in {b}", span, clear=True)

        return groups.differences(grouped, alpha, f"{a} minus {b}", finding)
    if _has_runs(logs[0]):
        logs = list(map(runs.steady, logs))
        return with_windows(runs.compare(logs[0], logs[1], alpha=alpha, paired=paired), logs)
    from macrorep.datafiles import comparing

    return comparing.compare(logs[0], logs[1], **settings)


def validate(logs: list[NamedLog], **settings: Any) -> Answer:
    if _grouped(logs):
        return _validate_groups(logs, **settings)
    from macrorep.datafiles import validating

    system, files = logs[0], [runs.steady(named) if named.log.runs else named for named in logs[1:]]
    if len(system.log.runs) > 1:
        raise InputError(
            f"{system.name} holds {len(system.log.runs):,} runs, and `validate` takes one record "
            "of the system: choose it with --a-where, or use `macrorep compare`"
        )
    split = [named for named in (system, *files) if named.log.runs]
    whole = [text for name, log in split for text in prefixed(name, log.warnings)]
    models = [part for file in files for part in _split_runs(file)]
    answer = validating.validate(NamedLog(system.name, system.log.leaves()[0]), models, **settings)
    return answer._replace(warnings=whole + answer.warnings)


def _validate_groups(logs: list[NamedLog], **settings: Any) -> Answer:
    """Validate each group. The verdicts, not the intervals, get Bonferroni's rule."""
    number, alpha = len(groups.match_groups(logs)[0]), settings["alpha"]
    grouped = GroupAnswers.each(logs, functools.partial(validate, among=number, **settings))
    grouped.adjust_pvalues(number, alpha)
    columns = {
        "system": lambda facts: f"{facts['system_mean']:.5g}",
        "system minus model": lambda facts: str(span_of(facts["difference"])),
        **groups.PVALUE_COLUMNS,
        "tolerance": lambda facts: str(facts["verdict"]),
    }
    verdicts = Counter(answer.facts["verdict"] for answer in grouped.answers.values())
    summary = (
        f"The model is within the tolerance of {100 * settings['tolerance']:g}% in "
        f"{verdicts['within']:,} of {count(number, 'group')} and outside it in "
        f"{verdicts['outside']:,}{', allowing for their number' * (number > 1)}."
    )
    summary = assuming(summary, *(len(a.facts["model_means"]) for a in grouped.answers.values()))
    spans = grouped.spans("difference")
    draw = functools.partial(grouped.draw_spans, spans, "system minus model", forest=True)
    return Answer(grouped.facts(), [summary, "", *grouped.table(columns)], grouped.warnings, draw)


def spectrum(logs: list[NamedLog], **settings: Any) -> Answer:
    from macrorep.datafiles import spectra

    return _of_single_records(logs, "spectrum", lambda parts: spectra.spectrum(parts, **settings))


def profile(logs: list[NamedLog], **settings: Any) -> Answer:
    from macrorep.datafiles import profiling

    return _of_single_records(logs, "profile", lambda parts: profiling.profile(*parts, **settings))


def _of_single_records(logs: list[NamedLog], command: str, question: Question) -> Answer:
    if any(map(_has_runs, logs)):
        raise InputError(
            f"`{command}` takes one run at a time: choose it with --where, "
            "or give --by in place of --run for an answer for each"
        )
    if not _grouped(logs):
        return question(logs)
    grouped = GroupAnswers.each(logs, question)
    return Answer(grouped.facts(), grouped.sections(), grouped.warnings, grouped.draw_each)


def _split_runs(file: NamedLog) -> list[NamedLog]:
    parts = file.log.runs.items()
    return [NamedLog(f"{file.name}, run {name}", run) for name, run in parts] or [file]


def _grouped(logs: Sequence[NamedLog]) -> bool:
    return any(log.groups for _, log in logs)


def _has_runs(named: NamedLog) -> bool:
    return any(log.runs for log in (named.log, *named.log.groups.values()))


def _refuse_with_runs(logs: Sequence[NamedLog], settings: dict[str, Any], *flags: str) -> None:
    if _has_runs(logs[0]) and (given := [flag for flag in flags if settings[flag] is not None]):
        raise InputError(
            f"--{given[0]} is for one long record. With --run, each run counts through its mean"
        )
