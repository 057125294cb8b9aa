"""The results of a study, for use from Python."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from macrorep.actions.opening import reduce_folder
from macrorep.reduction.outcomes import ResultKey, keys_of
from macrorep.reduction.tables import Reduction
from macrorep.replication.records import FIELDS, NOTE, PLACE, SE, STATUS, Status
from macrorep.report.tidy import KeyColumns, TidyTable, renamed
from macrorep.results.columns import NOT_FLOATS
from macrorep.store import kept as kept_store
from macrorep.support.text import count, suggest
from macrorep_core.data.paths import Output
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """A study's tables as DataFrames, from what was stored when it was opened.

    A table to which no method contributes has its columns and no rows.
    """

    def __init__(self, reduction: Reduction) -> None:
        """Private: use `run` or `open_results`."""
        self._reduction = reduction

    @property
    def name(self) -> str:
        return self._reduction.study.name

    @property
    def path(self) -> Path:
        """The results folder."""
        return self._reduction.store.folder.path

    @property
    def complete(self) -> bool:
        """Whether every replication is done, none failed, and `solve` found its solutions."""
        return self._reduction.complete

    @functools.cached_property
    def power(self) -> "pd.DataFrame":
        return self._table("power")

    @functools.cached_property
    def statistics(self) -> "pd.DataFrame":
        return self._table("statistics")

    @functools.cached_property
    def coverage(self) -> "pd.DataFrame":
        return self._table("coverage")

    @functools.cached_property
    def curves(self) -> "pd.DataFrame":
        return self._table("curves")

    @functools.cached_property
    def values(self) -> "pd.DataFrame":
        return self._table("values")

    @functools.cached_property
    def differences(self) -> "pd.DataFrame":
        return self._table("differences")

    @functools.cached_property
    def ranking(self) -> "pd.DataFrame":
        return self._table("ranking")

    @functools.cached_property
    def estimates(self) -> "pd.DataFrame":
        return self._table("estimates")

    @functools.cached_property
    def solutions(self) -> "pd.DataFrame":
        return self._table("solutions")

    def outcomes(self, scenario: str | None = None, method: str | None = None) -> "pd.DataFrame":
        """A row for each stored outcome, of one scenario or method (its label) if given.

        `status` is the kind of outcome, "not_applicable" or "failed". `note` holds the warning,
        reason or traceback; of many that differ only in their numbers, some have # for those.
        A curve's `value` is its number of points. With an `Estimate` there is also a column `se`.
        """
        import pandas as pd

        store, study = self._reduction.store, self._reduction.study
        scenarios = study.scenarios if scenario is None else [store.study.scenario(scenario)]
        methods = {analysis.label: None for one in scenarios for analysis in one.analyses}
        if method is not None and method not in methods:
            raise InputError(f"there is no method `{method}`; {suggest(method, methods)}")
        labels = KeyColumns(study, ("replication", *FIELDS))
        (se,) = renamed(["se"], set(labels.columns), "estimate_")
        frames = []
        for one in scenarios:
            for analysis in (a for a in one.analyses if method in (None, a.label)):
                for line in keys_of(store, one, analysis):
                    columns = dict(zip(labels.columns, labels.of(line), strict=True))
                    frames.append(pd.DataFrame(columns | self._outcomes(line, se)))
        frame = pd.concat(frames, ignore_index=True)
        if (option := labels.option_columns.get("level")) and (
            frame[option].isna() | (frame[option] == frame["level"])
        ).all():
            frame = frame.drop(columns=option)
        return frame if frame[se].notna().any() else frame.drop(columns=se)

    def trajectory(
        self,
        scenario: str,
        system: str,
        replication: int = 0,
        *,
        of: str | None = None,
        run: int = 0,
    ) -> Output:
        """A kept `Trajectory` or series: the output named by `of`, or else the main one."""
        store = self._reduction.store
        found = kept_store.find_output(
            store, store.study.scenario(scenario), system, replication, of, run
        )
        if found is None:
            raise InputError(
                f"{of or 'the main output'} of {system} is not stored for replication "
                f"{replication} of {scenario}, or is damaged: raise `keep`, and run the study again"
            )
        return found[1]

    def _outcomes(self, line: ResultKey, se: str) -> dict[str, Any]:
        sample, store = self._reduction.sample(line), self._reduction.store
        given = np.flatnonzero(sample.status < Status.ABSENT)
        fields = sample.fields[:, given]
        # Two fields do double duty in the store.
        is_interval = fields[STATUS] == Status.INTERVAL
        errors = np.where(is_interval, fields[SE], np.nan)
        fields[SE, is_interval] = fields[PLACE, fields[STATUS] != Status.TEST] = np.nan
        return {
            "replication": given,
            **dict(zip(FIELDS, fields, strict=True)),
            "status": [Status(int(code)).name.lower() for code in fields[STATUS]],
            "note": [store.note(index) for index in fields[NOTE]],
            se: errors,
        }

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        table = TidyTable(self._reduction, name)
        frame = pd.DataFrame(list(table.rows()), columns=table.columns)
        ours = table.columns[-len(table.figures) :]
        return frame.astype({name: float for name in ours if name not in NOT_FLOATS})

    def __repr__(self) -> str:
        tally, tables = self._reduction.tally, ", ".join(self._reduction.names)
        failed = f", {tally.failed:,} failed" if tally.failed else ""
        done = f"{tally.done:,} of {count(tally.total, 'replication')}{failed}"
        return f"<Results of {self.name}: {done}; tables {tables}>"

    def _repr_html_(self) -> str:
        from macrorep.report.page import notebook_view

        return notebook_view(self._reduction)


def open_results(path: str | Path) -> Results:
    """The results in a folder, whether the study is finished or not."""
    return Results(reduce_folder(path))
