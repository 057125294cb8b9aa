"""From fields to a `Log`, split into groups and runs if the user asks."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from macrorep.readers.cells import Header, ReaderMessages
from macrorep.readers.log import SECONDS, Kind, Log, Parts
from macrorep.readers.records import conversion, events
from macrorep.readers.records.axis import Axis, Moment
from macrorep.readers.records.conversion import ConvertedData, LogRows, Window
from macrorep.readers.records.fields import Fields
from macrorep.readers.roles import Roles
from macrorep.readers.values import labels
from macrorep.support.text import count, shorten
from macrorep_core.errors import InputError

_SHOWN = 3
"""Warnings about single runs, or groups."""
_NOUNS = {"run": "run", "by": "group"}


class BuildOptions(NamedTuple):
    start: Moment
    end: Moment
    unit: str
    of: str | None
    opens: Sequence[str]
    closes: Sequence[str]


def build(
    fields: Fields, header: Header, assigned: Roles, asked: BuildOptions, remarks: ReaderMessages
) -> Log:
    axis = Axis(fields, asked.unit)
    window = axis.bound(asked.start, "--start"), axis.bound(asked.end, "--end")
    kind: Kind = "stays" if assigned.shape == "events" else assigned.shape
    start, end = window
    if start is not None and end is not None and start >= end + (kind == "series"):
        raise InputError("--start must come before --end")
    blank = _blank(fields, header, assigned, axis, asked, "series" if asked.of else kind)
    ordered = "order_by" in fields.values
    names = {
        role: fields.labels[role].names.to_pylist() for role in _NOUNS if role in fields.labels
    }
    records = _records(fields, axis, asked, remarks)
    if asked.of:
        _check_unfinished(records, window, remarks)
    if "value" in fields.values and fields.values["value"].kind == "clock":
        remarks.notes.append(f"lengths of time in {asked.unit} (--unit changes that)")
    elif axis.kind == "number" and asked.unit != "hours":
        remarks.notes.append("--unit has no effect here: plain numbers are never converted")
    fields.values.clear()  # With dates these are copies, and large.
    runs = fields.labels["run"].in_file if "run" in fields.labels else 0
    log = _LogBuilder(blank, kind, window, ordered, names, runs).groups(records, remarks)
    if (
        axis.kind == "number"
        and kind != "series"
        and 36_526 < float(log.start) < float(log.end) < 55_000
    ):
        remarks.notes.append("the times are plain numbers; if they are a spreadsheet's dates, days")
    return _with(log, notes=tuple(remarks.notes), warnings=tuple(remarks.warnings))


def _blank(
    fields: Fields, header: Header, assigned: Roles, axis: Axis, asked: BuildOptions, kind: Kind
) -> Log:
    """What the file's Log and all its parts have in common."""

    def title(parts: Sequence[int]) -> str:
        return "+".join(header.names[at] or f"column {at + 1}" for at in parts)

    details, stated = axis.details(), fields.stated_unit
    quantity = "the stay" if asked.of else "the number present"
    if own := assigned.columns.get("value") or assigned.columns.get("count"):
        quantity = title(own) if header.names[own[0]] else "the value"
    if asked.of:
        stated = details["time_unit"] or stated
    elif kind == "series" and fields.values["value"].kind == "clock":
        stated = asked.unit
    unit = None if kind == "series" else details["time_unit"]
    return Log(
        np.empty(0), kind, 0, 0, 0, unit, (), (), stated,
        quantity=quantity,
        grouped_by=title(assigned.labels["by"]) if "by" in assigned.labels else None,
        end_given=asked.end is not None,
        **details,
    )  # fmt: skip


def _records(fields: Fields, axis: Axis, asked: BuildOptions, remarks: ReaderMessages) -> LogRows:
    """The rows that can be used."""
    read, rows = fields.values, fields.rows
    codes = {role: one.codes for role, one in fields.labels.items()}
    if "value" in read:
        value = read["value"]
        values = value.values / SECONDS[asked.unit] if value.kind == "clock" else value.values
        order = axis.of(read["order_by"]) if "order_by" in read else np.broadcast_to(0.0, len(rows))
        return conversion.usable_values(LogRows(order, values, rows, codes), remarks)
    if "count" in read:
        records = LogRows(axis.of(read["time"]), read["count"].values, rows, codes)
        return conversion.usable_counts(records, remarks)
    if "arrival" in read:
        records = LogRows(axis.of(read.pop("arrival")), axis.of(read.pop("departure")), rows, codes)
        return conversion.usable_stays(records, remarks)
    times = axis.of(read["time"])
    records = LogRows(times, times, rows, codes).only(np.isfinite(times), "with no time", remarks)
    cases = labels.joined(*(own for role, own in records.labels.items() if role != "event"))
    happened = fields.labels["event"]._replace(codes=records.labels["event"])
    opening, ends = events.stays(
        cases, happened, records.times, records.rows, (asked.opens, asked.closes), remarks
    )
    case = np.unique(cases, return_inverse=True)[1]
    np.maximum.at(seen := np.full(case.max() + 1, -np.inf), case, records.times)
    stays = records.take(opening)._replace(values=ends, seen=seen[case[opening]])
    return conversion.usable_stays(stays, remarks)


def _check_unfinished(records: LogRows, window: Window, remarks: ReaderMessages) -> None:
    start, end = window
    unfinished = ~np.isfinite(records.values)
    unfinished &= start is None or records.times >= start
    unfinished &= end is None or records.times <= end
    remarks.warn_of(
        records.rows[unfinished],
        "not used, whose stay has not ended (long stays are the likelier to be cut off)",
    )


def _with(log: Log, **changes: Any) -> Log:
    changes.setdefault("data", vars(log).get("data"))
    return dataclasses.replace(log, **changes)


class _BuiltPart(NamedTuple):
    log: Log
    start: float
    end: float


@dataclasses.dataclass
class _LogBuilder:
    blank: Log
    kind: Kind
    """Of the records."""
    window: Window
    ordered: bool
    names: dict[str, list[str]]
    runs_in_file: int

    def groups(self, records: LogRows, remarks: ReaderMessages) -> Log:
        if "by" not in self.names:
            return self._runs(records, remarks).log
        return self._split(records, "by", self._runs, remarks).log

    def _runs(self, records: LogRows, remarks: ReaderMessages) -> _BuiltPart:
        used: list[LogRows] = []
        shared = (
            conversion.window_of(records, self.window, remarks) if self.kind == "stays" else None
        )

        def one(own: LogRows, said: ReaderMessages) -> _BuiltPart:
            if shared:
                of_stays = (
                    conversion.stays if self.blank.kind == "stays" else conversion.lengths_of_stays
                )
                return self._part(of_stays(own, shared, said))
            if self.kind == "counts":
                return self._part(conversion.counts(own, self.window, said))
            built, inside = conversion.series(own, self.window, self.ordered, said)
            used.append(inside)
            return self._part(built)

        split = "run" in self.names
        part = self._split(records, "run", one, remarks) if split else one(records, remarks)
        if split and shared and self.blank.kind == "stays":
            _check_shared(part.log.runs, shared, remarks)
            _check_absent(part.log.runs, self.runs_in_file, remarks)
        if len(used) > 1:  # A run may have one value, which only the others show to be far out.
            pooled = [np.concatenate([own[at] for own in used]) for at in (1, 2)]
            used = [records._replace(values=pooled[0], rows=pooled[1])]
        for own in used:
            conversion.check_extremes(own, remarks)
        return part

    def _part(self, built: ConvertedData) -> _BuiltPart:
        start, end = self.blank.show(built.start), self.blank.show(built.end)
        log = _with(self.blank, **built._asdict() | {"start": start, "end": end})
        return _BuiltPart(log, built.start, built.end)

    def _split(
        self,
        records: LogRows,
        role: str,
        make: Callable[[LogRows, ReaderMessages], _BuiltPart],
        remarks: ReaderMessages,
    ) -> _BuiltPart:
        noun, parts, warnings, lost = _NOUNS[role], {}, [], {}
        for code, own in _by_code(records, role):
            name, said = self.names[role][code], ReaderMessages()
            try:
                parts[name] = make(own, said)
            except InputError as error:
                lost[name] = str(error)
            warnings += [f"{noun} {shorten(name, 40)}: {text}" for text in said.warnings]
        if not parts:
            raise InputError(next(iter(lost.values())))
        for cause in dict.fromkeys(lost.values()):
            left_out = [shorten(name, 40) for name in lost if lost[name] == cause]
            remarks.warnings.append(
                f"{count(len(left_out), noun)} not used, since {cause}: "
                f"{', '.join(left_out[:8])}{', ...' * (len(left_out) > 8)}"
            )
        remarks.warnings += warnings[:_SHOWN]
        if len(warnings) > _SHOWN:
            more = count(len(warnings) - _SHOWN, "more warning")
            remarks.warnings.append(f"and {more} about single {noun}s, which --where can show")
        start, end = min(p.start for p in parts.values()), max(p.end for p in parts.values())
        if role == "by" and self.blank.kind == "stays":
            _check_windows(parts, end - start, remarks)
        log = _with(
            self.blank,
            rows=sum(part.log.rows for part in parts.values()),
            start=self.blank.show(start),
            end=self.blank.show(end),
            **{f"{noun}s": Parts({name: part.log for name, part in parts.items()})},
        )
        return _BuiltPart(log, start, end)


def _by_code(records: LogRows, role: str) -> Iterator[tuple[int, LogRows]]:
    """In order of first appearance."""
    codes = records.labels[role]
    order = np.argsort(codes, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    for own in sorted(places, key=lambda own: int(own[0])):
        yield int(codes[own[0]]), records.take(own)


def _check_windows(groups: dict[str, _BuiltPart], whole: float, remarks: ReaderMessages) -> None:
    """A group's mean leaves out the time before its first arrival and after its last stay."""
    name = min(groups, key=lambda name: groups[name].end - groups[name].start)
    if (share := (groups[name].end - groups[name].start) / whole) < 0.8:
        remarks.warnings.append(
            f"each group has a window of its own, and that of {shorten(name, 40)} covers only "
            f"{share:.0%} of the file's: give --start and --end to measure all over the same time"
        )


def _check_absent(runs: dict[str, Log], in_file: int, remarks: ReaderMessages) -> None:
    """Where stays are rare, a run that has no row was probably empty, and did take place."""
    if len(runs) < in_file and np.median([run.rows for run in runs.values()]) < 10:
        remarks.warnings.append(
            f"{in_file - len(runs):,} of the file's {in_file:,} runs have no stay here, and are "
            "left out. If they were run and nobody came, the mean number present is "
            f"{len(runs) / in_file:.3g} times that given"
        )


def _check_shared(
    runs: dict[str, Log], window: tuple[float, float], remarks: ReaderMessages
) -> None:
    """A run that starts late or stops early would count as empty for the rest of the window."""
    arrivals = {name: run.arrivals for name, run in runs.items() if run.arrivals is not None}
    first = max(min(own[0] for own in arrivals.values()), window[0])
    last = min(max(own[-1] for own in arrivals.values()), window[1])
    idle = {}
    for name, own in arrivals.items():
        gap = max(own[0] - first, last - own[-1])
        # Among n Poisson arrivals, a gap of k mean spacings has a chance of about exp(-k).
        if len(own) > 1 and gap > max(
            (last - first) / 10, (12 + math.log(len(runs))) * np.ptp(own) / (len(own) - 1)
        ):
            idle[name] = min(gap / (window[1] - window[0]), 1)
    if idle:
        name = max(idle, key=idle.__getitem__)
        remarks.warnings.append(
            f"the runs share one window, but run {shorten(name, 40)} has no arrivals in "
            f"{idle[name]:.0%} of it at one end, where it counts as empty: give --start and --end "
            "that all runs cover"
        )
