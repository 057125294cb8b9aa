"""The result tables that any study may have. A schedule brings its own."""

from macrorep.results import coverage, scorecard, statistics
from macrorep.results.curves import table as curves
from macrorep.results.differences import table as differences
from macrorep.results.estimates import table as estimates
from macrorep.results.power import table as power
from macrorep.results.values import table as values

TABLES = [
    power.TABLE,
    statistics.TABLE,
    coverage.TABLE,
    curves.TABLE,
    curves.DIFFERENCES,
    values.TABLE,
    differences.TABLE,
    estimates.TABLE,
    scorecard.TABLE,
]
