"""One answer for each group of a file's rows."""

import functools
import io
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from macrorep.datafiles import figures
from macrorep.datafiles.answer import Answer, NamedLog, assuming, first_of, prefixed
from macrorep.readers.values.labels import normalize_name
from macrorep.render import wording
from macrorep.render.wording import Span
from macrorep.support.console import aligned
from macrorep.support.text import count, suggest
from macrorep_core.errors import CodedWarning, InputError, NotApplicable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Question = Callable[[list[NamedLog]], Answer]
TableColumns = Mapping[str, Callable[[dict[str, Any]], str]]
"""The table's headers, each with how its cell is made from a group's facts."""

_MAX_FINDINGS = 5
_MAX_ROWS_DRAWN = 60
_MAX_FIGURES = 8


PVALUE_COLUMNS: TableColumns = {
    "p-value": lambda facts: f"{facts['pvalue']:.2g}",
    "adjusted": lambda facts: f"{facts['adjusted_pvalue']:.2g}",
}


class GroupAnswers:
    """The answers for the groups that all the files have. A group that has none says why."""

    def __init__(
        self, logs: Sequence[NamedLog], cases: dict[str, list[NamedLog]], question: Question
    ) -> None:
        self.column = next(log.grouped_by for _, log in logs if log.groups) or "group"
        self.quantity = logs[0].log.quantity
        self.warnings: list[str] = []
        for name, log in logs:
            self.warnings += prefixed(name, log.warnings if log.groups else (), len(logs) > 1)
        self.answers: dict[str, Answer] = {}
        self._errors: dict[str, str] = {}
        for value, parts in cases.items():
            try:
                self.answers[value] = question(parts)
            except (InputError, NotApplicable) as error:
                self._errors[value] = str(error)
        if not self.answers:
            value, cause = next(iter(self._errors.items()))
            raise InputError(f"no group has an answer. For {self.column} = {value}: {cause}")
        self._order = list(cases)
        raised: dict[str, list[str]] = {}
        for value, answer in self.answers.items():
            for text in dict.fromkeys(answer.warnings):
                raised.setdefault(text, []).append(value)
        for value, cause in self._errors.items():
            raised.setdefault(CodedWarning("no_answer", f"no answer: {cause}"), []).append(value)
        for text, values in raised.items():
            subject = f"{self.column} = {wording.listed(values)}"
            self.warnings += prefixed(subject, [text], not text.startswith(f"{self.column} = "))

    @classmethod
    def each(cls, logs: Sequence[NamedLog], question: Question) -> "GroupAnswers":
        cases, unmatched = match_groups(logs)
        found = cls(logs, cases, question)
        if unmatched:
            values = wording.listed(unmatched, 8)
            text = f"{found.column} = {values}: not in every file, so left out"
            found.warnings.append(CodedWarning("unmatched_groups", text, groups=len(unmatched)))
        return found

    def adjust_pvalues(self, number: int, alpha: float) -> None:
        """Decide each group's `differs` as one of `number` tests, by Bonferroni's rule."""
        for answer in self.answers.values():
            pvalue = answer.facts["pvalue"]
            differs = min(answer.facts.get("skew_pvalue", pvalue) * number, 1) <= alpha
            answer.facts.update(adjusted_pvalue=min(pvalue * number, 1.0), differs=differs)

    def facts(self) -> dict[str, Any]:
        groups = {
            value: {"error": self._errors[value]}
            if value in self._errors
            else self.answers[value].facts | {"warnings": self.answers[value].warnings}
            for value in self._order
        }
        return {"by": self.column, "groups": groups}

    def table(self, columns: TableColumns) -> list[str]:
        rows = [[self.column, *columns]]
        for value in self._order:
            answer = self.answers.get(value)
            cells = [cell(answer.facts) if answer else "no answer" for cell in columns.values()]
            rows.append([value, *cells])
        windows = (answer.facts.get("windows", ()) for answer in self.answers.values())
        notes = {window["note"]: 0 for window in itertools.chain(*windows) if window["note"]}
        return aligned(rows) + [f"In each group {note}. --end changes that." for note in notes]

    def sections(self) -> list[str]:
        """List each group's lines under a heading, for answers that are tables themselves."""
        parts = [[f"{self.column} = {v}", *answer.lines, ""] for v, answer in self.answers.items()]
        return [line for part in parts for line in part][:-1]

    def spans(self, key: str | None = None) -> dict[str, Span]:
        """Give each group's interval, which is in its facts or under their `key`."""
        return {v: span_of(a.facts[key] if key else a.facts) for v, a in self.answers.items()}

    def draw_spans(self, spans: dict[str, Span], xlabel: str, *, forest: bool) -> "Figure":
        rows = {f"{self.column} = {v}": s for v, s in list(spans.items())[:_MAX_ROWS_DRAWN]}
        title = self.quantity + first_of(len(rows), len(spans), "groups")
        return figures.means(title, rows, xlabel, forest=forest)

    def draw_each(self) -> "Figure":
        """Draw the groups' own figures, one above the other."""
        from matplotlib import image

        from macrorep.render import canvas

        shown = list(self.answers.items())[:_MAX_FIGURES]
        pngs = (canvas.render(answer.draw(), "png") for _, answer in shown)
        images = [image.imread(io.BytesIO(png)) for png in pngs]
        height = max(picture.shape[0] / picture.shape[1] for picture in images) * 7.5
        figure, axes = canvas.panels(len(shown), 1, height + 0.3)
        for index, (panel, picture) in enumerate(zip(axes, images, strict=True)):
            panel.imshow(picture, interpolation="lanczos")
            panel.set(xticks=[], yticks=[], frame_on=False)
            rest = "" if index else first_of(len(shown), len(self.answers), "groups")
            panel.set_title(canvas.label(f"{self.column} = {shown[index][0]}", 80) + rest)
        return figure


def match_groups(logs: Sequence[NamedLog]) -> tuple[dict[str, list[NamedLog]], list[str]]:
    """Return the files' parts for each value that all have, and the values that some lack.

    A file that was read without `--by` takes part whole, in every group.
    """
    files = [(file, {normalize_name(k): v for k, v in file.log.groups.items()}) for file in logs]
    values: dict[str, str] = {}
    for value in (value for _, log in logs for value in log.groups):
        values.setdefault(normalize_name(value), value)
    cases = {
        value: [NamedLog(name, groups.get(key, log)) for (name, log), groups in files]
        for key, value in values.items()
        if all(key in groups for _, groups in files if groups)
    }
    if not cases:
        column = next(log.grouped_by for _, log in logs if log.groups)
        raise InputError(f"the files have no value of {column} in common")
    return cases, [value for value in values.values() if value not in cases]


def against_baseline(
    named: NamedLog, baseline: str | None, alpha: float, question: Question
) -> Answer:
    """Compare each group with the baseline, which is the first unless it is given."""
    groups, column = named.log.groups, named.log.grouped_by
    if len(groups) < 2:
        raise InputError(f"{column} has one value only, so there is nothing to compare")
    try:
        base = groups[baseline] if baseline is not None else next(iter(groups.values()))
    except KeyError:
        hint = suggest(baseline or "", groups)
        raise InputError(f"--baseline: {column} has no value `{baseline}`; {hint}") from None
    parts = {value: NamedLog(f"{column} = {value}", log) for value, log in groups.items()}
    baseline = next(value for value, log in groups.items() if log is base)
    cases = {value: [part, parts[baseline]] for value, part in parts.items() if value != baseline}
    grouped = GroupAnswers([named], cases, question)

    def finding(value: str, span: Span) -> str:
        subject = f"with {column} = {value}"
        return wording.difference(grouped.quantity, subject, f"with {baseline}", span, clear=True)

    answer = differences(grouped, alpha, f"difference from {column} = {baseline}", finding)
    return answer._replace(facts={"baseline": baseline} | answer.facts)


def differences(
    grouped: GroupAnswers, alpha: float, xlabel: str, finding: Callable[[str, Span], str]
) -> Answer:
    """Report each group's difference. The verdicts, not the intervals, get Bonferroni's rule."""
    number = len(grouped.answers)
    grouped.adjust_pvalues(number, alpha)
    spans = grouped.spans("difference")
    differing = [value for value, answer in grouped.answers.items() if answer.facts["differs"]]
    differing.sort(key=lambda value: -abs(spans[value].value))
    lines = []
    for value in differing[:_MAX_FINDINGS]:
        own = grouped.answers[value].facts
        # A test of trajectories also sees differences that leave the mean as it is.
        level = own.get("tests", {}).get("omnibus: mean_level", {"pvalue": 0})
        if spans[value].excludes_zero and level["pvalue"] * number <= alpha:
            lines.append(assuming(finding(value, spans[value]), *own.get("runs", ())))
        else:
            subject = f"With {grouped.column} = {value}"
            lines.append(f"{subject} the records differ, but not clearly in their mean.")
    if rest := differing[_MAX_FINDINGS:]:
        lines.append(f"The table has {len(rest):,} more with `yes` under `differs`.")
    show = "shows" if len(differing) == 1 else "show"
    lines.append(
        f"{len(differing):,} of {count(number, 'comparison')} {show} a difference at "
        f"{100 * alpha:g}%{', allowing for their number' * (number > 1)}."
    )
    if skewed := [
        value
        for value, answer in grouped.answers.items()
        if answer.facts["adjusted_pvalue"] <= alpha and not answer.facts["differs"]
    ]:
        lines.append(
            f"Skew may explain the p-value of {grouped.column} = {wording.listed(skewed)}."
        )
    header = f"difference ({100 * (1 - alpha):g}% interval)"
    columns = {
        "mean": lambda facts: f"{facts['means'][0]:.5g}",
        "against": lambda facts: f"{facts['means'][1]:.5g}",
        header: lambda facts: str(span_of(facts["difference"])),
        **PVALUE_COLUMNS,
        "differs": lambda facts: "yes" if facts["differs"] else "no",
    }
    facts = {"alpha": alpha, "differs": bool(differing)} | grouped.facts()
    draw = functools.partial(grouped.draw_spans, spans, xlabel, forest=True)
    return Answer(facts, [*lines, "", *grouped.table(columns)], grouped.warnings, draw)


def span_of(facts: dict[str, Any]) -> Span:
    return Span(facts["estimate"], facts["low"], facts["high"])
