"""All of a study's findings as one table, with a row for each method and term that one is about."""

from collections.abc import Iterable, Iterator

from macrorep.reduction import ResultKey
from macrorep.render.wide import WideTable
from macrorep.results.finding import Finding

NAME = "findings"
COLUMNS = ["code", "scenario", "system", "method", "options", "term", "text"]


def itemised(findings: Iterable[Finding]) -> Iterator[Finding]:
    """Yield each finding and then its parts. Of one on several methods or terms, only the parts."""
    for finding in findings:
        if not finding.parts or len({key.subject for key in finding.about}) == 1:
            yield finding
        yield from itemised(finding.parts)


def cells(finding: Finding) -> list[str | None]:
    """A cell is None where the rows that the finding is about differ."""
    labels = (set(column) for column in zip(*map(_labels, finding.about), strict=True))
    return [finding.code, *(None if len(own) > 1 else own.pop() for own in labels), finding.text]


def wide(findings: Iterable[Finding]) -> WideTable:
    rows = [[finding.text, finding.code] for finding in findings]
    return WideTable("All findings.", ["finding", "code"], rows, "")


def _labels(key: ResultKey) -> tuple[str, ...]:
    analysis = key.analysis
    return key.scenario.name, analysis.system, analysis.label, analysis.variant, key.term
