"""Build a `Log` from the fields, split into groups and runs if the user asks."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from macrorep.readers.context import ReadContext
from macrorep.readers.log import SECONDS, Kind, Log, Parts
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.records import conversion, events
from macrorep.readers.records.axis import Axis
from macrorep.readers.records.conversion import Bounds, ConvertedData, LogRecords, Window
from macrorep.readers.records.fields import Fields
from macrorep.readers.values import labels
from macrorep.support.text import count, shorten
from macrorep_core.errors import InputError

_MAX_PART_WARNINGS = 3
"""At most this many warnings about single runs, or groups, are shown."""
_NOUNS = {"run": "run", "by": "group"}


def build(fields: Fields, context: ReadContext) -> Log:
    _, roles, options, messages = context
    axis = Axis(fields, options.unit)
    start, end = window = axis.bound(options.start, "--start"), axis.bound(options.end, "--end")
    kind: Kind = "stays" if roles.shape == "events" else roles.shape
    if start is not None and end is not None and start >= end + (kind == "series"):
        raise InputError("--start must come before --end")
    template = _template(fields, axis, "series" if options.of else kind, context)
    ordered = "order_by" in fields.values
    records = _usable_records(fields, axis, context)
    if options.of:
        _check_unfinished(records, window, messages)
    if "value" in fields.values and fields.values["value"].kind == "clock":
        messages.notes.append(f"lengths of time in {options.unit} (--unit changes that)")
    elif axis.kind == "number" and options.unit != "hours":
        messages.notes.append("--unit has no effect here: plain numbers are never converted")
    fields.values.clear()  # With dates these are copies, and large.
    log = _LogBuilder(template, kind, window, ordered, fields.labels).groups(records, messages)
    plain_times = axis.kind == "number" and kind != "series"
    if plain_times and 36_526 < float(log.start) < float(log.end) < 55_000:
        note = "the times are plain numbers; if they are a spreadsheet's dates, days"
        messages.notes.append(note)
    return _replace(log, notes=tuple(messages.notes), warnings=tuple(messages.warnings))


def _template(fields: Fields, axis: Axis, kind: Kind, context: ReadContext) -> Log:
    """Make a Log with what the whole file and all its parts have in common."""
    header, roles, options, _ = context

    def title(parts: Sequence[int]) -> str:
        return "+".join(header.names[index] or f"column {index + 1}" for index in parts)

    details, stated = axis.details(), fields.stated_unit
    quantity = "the stay" if options.of else "the number present"
    if indices := roles.columns.get("value") or roles.columns.get("count"):
        quantity = title(indices) if header.names[indices[0]] else "the value"
    if options.of:
        stated = details["time_unit"] or stated
    elif kind == "series" and fields.values["value"].kind == "clock":
        stated = options.unit
    unit = None if kind == "series" else details["time_unit"]
    return Log(
        np.empty(0), kind, 0, 0, 0, unit, (), (), stated,
        quantity=quantity,
        grouped_by=title(roles.labels["by"]) if "by" in roles.labels else None,
        end_given=options.end is not None,
        **details,
    )  # fmt: skip


def _usable_records(fields: Fields, axis: Axis, context: ReadContext) -> LogRecords:
    parsed, rows, messages = fields.values, fields.rows, context.messages
    codes = {role: column.codes for role, column in fields.labels.items()}
    if value := parsed.get("value"):
        unit = SECONDS[context.options.unit]
        values = value.values / unit if value.kind == "clock" else value.values
        order = parsed.get("order_by")
        times = axis.convert(order) if order else np.broadcast_to(0.0, len(rows))
        return conversion.usable_values(LogRecords(times, values, rows, codes), messages)
    times = axis.convert(parsed.pop("arrival") if "arrival" in parsed else parsed["time"])
    if "count" in parsed:
        records = LogRecords(times, parsed["count"].values, rows, codes)
        return conversion.usable_counts(records, messages)
    if "departure" in parsed:
        records = LogRecords(times, axis.convert(parsed.pop("departure")), rows, codes)
        return conversion.usable_stays(records, messages)
    records = LogRecords(times, times, rows, codes)
    records = records.only(np.isfinite(times), "no_time", "with no time", messages)
    cases = labels.joined(*(records.labels[role] for role in codes if role != "event"))
    names = fields.labels["event"]._replace(codes=records.labels["event"])
    opening, ends = events.stays(cases, names, records.times, records.rows, context)
    case = np.unique(cases, return_inverse=True)[1]
    np.maximum.at(last_seen := np.full(case.max() + 1, -np.inf), case, records.times)
    stays = records.take(opening)._replace(values=ends, last_seen=last_seen[case[opening]])
    return conversion.usable_stays(stays, messages)


def _check_unfinished(records: LogRecords, window: Window, messages: ReaderMessages) -> None:
    start, end = window
    unfinished = ~np.isfinite(records.values)
    unfinished &= start is None or records.times >= start
    unfinished &= end is None or records.times <= end
    what = "not used, whose stay has not ended (long stays are the likelier to be cut off)"
    messages.warn_of("unfinished_stays", records.rows[unfinished], what)


def _replace(log: Log, **changes: Any) -> Log:
    changes.setdefault("data", vars(log).get("data"))
    return dataclasses.replace(log, **changes)


class _BuiltPart(NamedTuple):
    log: Log
    start: float
    end: float


_BuildPart = Callable[[LogRecords, ReaderMessages], _BuiltPart]


@dataclasses.dataclass
class _LogBuilder:
    template: Log
    kind: Kind
    """This is the kind of the records, which `of="stays"` makes differ from the template's."""
    window: Window
    ordered: bool
    label_columns: dict[str, labels.LabelColumn]

    def groups(self, records: LogRecords, messages: ReaderMessages) -> Log:
        if "by" not in self.label_columns:
            return self._runs(records, messages).log
        return self._split(records, "by", self._runs, messages).log

    def _runs(self, records: LogRecords, messages: ReaderMessages) -> _BuiltPart:
        used: list[LogRecords] = []
        is_stays, is_path = self.kind == "stays", self.template.kind == "stays"
        shared = conversion.window_of(records, self.window, messages) if is_stays else None

        def build_run(run: LogRecords, run_messages: ReaderMessages) -> _BuiltPart:
            if shared:
                convert = conversion.stays if is_path else conversion.lengths_of_stays
                return self._part(convert(run, shared, run_messages))
            if self.kind == "counts":
                return self._part(conversion.counts(run, self.window, run_messages))
            converted, inside = conversion.series(run, self.window, self.ordered, run_messages)
            used.append(inside)
            return self._part(converted)

        if runs := self.label_columns.get("run"):
            part = self._split(records, "run", build_run, messages)
        else:
            part = build_run(records, messages)
        if runs and shared and is_path:
            _check_shared_window(part.log.runs, shared, messages)
            _check_absent_runs(part.log.runs, runs.in_file, messages)
        if len(used) > 1:  # A run may have one value, which only the others show to be far out.
            pooled = [np.concatenate([run[field] for run in used]) for field in (1, 2)]
            used = [records._replace(values=pooled[0], rows=pooled[1])]
        for run in used:
            conversion.check_extremes(run, messages)
        return part

    def _part(self, converted: ConvertedData, **parts: Parts) -> _BuiltPart:
        start, end = self.template.show(converted.start), self.template.show(converted.end)
        log = _replace(self.template, **converted._asdict() | {"start": start, "end": end}, **parts)
        return _BuiltPart(log, converted.start, converted.end)

    def _split(
        self, records: LogRecords, role: str, build_part: _BuildPart, messages: ReaderMessages
    ) -> _BuiltPart:
        noun, parts, warnings, errors = _NOUNS[role], {}, [], {}
        for code, part_records in _by_code(records, role):
            name, part_messages = self.label_columns[role].names[code].as_py(), ReaderMessages()
            try:
                parts[name] = build_part(part_records, part_messages)
            except InputError as error:
                errors[name] = str(error)
            warnings += [f"{noun} {shorten(name, 40)}: {text}" for text in part_messages.warnings]
        if not parts:
            raise InputError(next(iter(errors.values())))
        for cause in dict.fromkeys(errors.values()):
            left_out = [shorten(name, 40) for name in errors if errors[name] == cause]
            messages.warn(
                "parts_left_out",
                f"{count(len(left_out), noun)} not used, since {cause}: "
                f"{', '.join(left_out[:8])}{', ...' * (len(left_out) > 8)}",
                parts=len(left_out),
            )
        messages.warnings += warnings[:_MAX_PART_WARNINGS]
        if len(warnings) > _MAX_PART_WARNINGS:
            more = count(len(warnings) - _MAX_PART_WARNINGS, "more warning")
            text = f"and {more} about single {noun}s, which --where can show"
            messages.warn("more_part_warnings", text)
        start, end = min(p.start for p in parts.values()), max(p.end for p in parts.values())
        if role == "by" and self.template.kind == "stays":
            _check_group_windows(parts, end - start, messages)
        logs = Parts({name: part.log for name, part in parts.items()})
        rows = sum(log.rows for log in logs.values())
        return self._part(ConvertedData(self.template.data, rows, start, end), **{f"{noun}s": logs})


def _by_code(records: LogRecords, role: str) -> Iterator[tuple[int, LogRecords]]:
    """Split the records by their label in that role, in order of first appearance."""
    codes = records.labels[role]
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    for indices in sorted(parts, key=lambda indices: int(indices[0])):
        yield int(codes[indices[0]]), records.take(indices)


def _check_group_windows(
    groups: dict[str, _BuiltPart], whole: float, messages: ReaderMessages
) -> None:
    """Warn of a group whose own window, and so its mean, covers little of the file's."""
    name = min(groups, key=lambda name: groups[name].end - groups[name].start)
    if (share := (groups[name].end - groups[name].start) / whole) < 0.8:
        messages.warn(
            "uneven_group_windows",
            f"each group has a window of its own, and that of {shorten(name, 40)} covers only "
            f"{share:.0%} of the file's: give --start and --end to measure all over the same time",
            share=share,
        )


def _check_absent_runs(runs: dict[str, Log], in_file: int, messages: ReaderMessages) -> None:
    """Warn of runs without a row where stays are rare: they probably took place, empty."""
    if len(runs) < in_file and np.median([run.rows for run in runs.values()]) < 10:
        messages.warn(
            "runs_without_stays",
            f"{in_file - len(runs):,} of the file's {in_file:,} runs have no stay here, and are "
            "left out. If they were run and nobody came, the mean number present is "
            f"{len(runs) / in_file:.3g} times that given",
            factor=len(runs) / in_file,
        )


def _check_shared_window(runs: dict[str, Log], window: Bounds, messages: ReaderMessages) -> None:
    """Warn of a run that starts late or stops early, and counts as empty meanwhile."""
    arrivals = {name: run.arrivals for name, run in runs.items() if run.arrivals is not None}
    first = max(min(times[0] for times in arrivals.values()), window[0])
    last = min(max(times[-1] for times in arrivals.values()), window[1])
    # Arrivals that come in bursts leave long gaps within the runs too.
    idle, longest = {}, max(np.diff(times).max(initial=0) for times in arrivals.values())
    for name, times in arrivals.items():
        gap = max(times[0] - first, last - times[-1])
        # Among n Poisson arrivals, a gap of k mean spacings has a chance of about exp(-k).
        if len(times) > 1 and gap > max(
            2 * longest,
            (last - first) / 10,
            (12 + math.log(len(runs))) * np.ptp(times) / (len(times) - 1),
        ):
            idle[name] = min(gap / (window[1] - window[0]), 1)
    if idle:
        name = max(idle, key=idle.__getitem__)
        messages.warn(
            "idle_run",
            f"the runs share one window, but run {shorten(name, 40)} has no arrivals in "
            f"{idle[name]:.0%} of it at one end, where it counts as empty: give --start and --end "
            "that all runs cover",
            share=idle[name],
        )
