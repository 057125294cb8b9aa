"""The results of a study, for use from Python."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from macrorep.actions.opening import reduce_folder
from macrorep.reduction.keys import ResultKey, keys_of
from macrorep.replication.records import (
    DENOMINATOR,
    FIELDS,
    NOTE,
    SE,
    STATUS,
    TRUTH,
    VALUE,
    Status,
    numbers_only,
)
from macrorep.report.study_results import StudyResults
from macrorep.report.tidy import KeyColumns, renamed, table_names, tidy_table
from macrorep.store import kept as kept_store
from macrorep.study.keeping import transform_of
from macrorep.support.text import suggest
from macrorep_core.data.paths import Output
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_EXTRA = ["truth", "numerator", "denominator"]


class Results:
    """A study's tables as DataFrames, from what was stored when it was opened.

    Each table is an attribute: `power`, `statistics`, `coverage`, `curves`,
    `curve_differences`, `values`, `differences`, `estimates`, `scorecard`, `ranking`, `solutions`
    and `findings`. One to which no method contributes has its columns and no rows.

    Examples:
        >>> results = macrorep.open_results("results/quickstart")
        >>> print(results.power[["scenario", "method", "rejection_rate", "mcse"]])
    """

    def __init__(self, results: StudyResults) -> None:
        """Private: use `run` or `open_results`."""
        self._results = results

    @property
    def name(self) -> str:
        return self._results.study.name

    @property
    def path(self) -> Path:
        """The results folder."""
        return self._results.store.folder.path

    @property
    def complete(self) -> bool:
        """Whether every replication is done, none failed, and every search found its solution."""
        return self._results.complete

    if TYPE_CHECKING:

        def __getattr__(self, table: str) -> "pd.DataFrame": ...

    def outcomes(self, scenario: str | None = None, method: str | None = None) -> "pd.DataFrame":
        """Give what each replication returned.

        Args:
            scenario: The name of the one scenario that is wanted. The default is all.
            method: The label of the one method that is wanted. The default is all.

        Returns:
            A row for each stored outcome. `status` is the kind of outcome, "not_applicable" or
                "failed". `note` holds the warnings, Python's too, or the reason or traceback; of
                many that differ only in their numbers, some have # for those. A curve's `value`
                is its number of points. With an `Estimate` there is also a column `se`, and with a
                truth that the model returns, `truth`. A `Ratio` has its `numerator` and
                `denominator`, and their quotient as its `value`. A measure that counts as 0 where
                it is left out has a row there too.

        Examples:
            >>> print(results.outcomes("rate=0.8").groupby("method").pvalue.median())
        """
        import pandas as pd

        store, study = self._results.store, self._results.study
        scenarios = study.scenarios if scenario is None else [store.study.scenario(scenario)]
        methods = {analysis.label: None for s in scenarios for analysis in s.analyses}
        if method is not None and method not in methods:
            raise InputError(f"there is no method `{method}`; {suggest(method, methods)}")
        labels = KeyColumns(study, ("replication", *FIELDS))
        taken = set(labels.columns)
        extra = [*renamed(["se"], taken, "estimate_"), *renamed(_EXTRA, taken, "result_")]
        frames = []
        for chosen in scenarios:
            for analysis in (a for a in chosen.analyses if method in (None, a.label)):
                for key in keys_of(store, chosen, analysis, self._results.numbers):
                    if key.store_row >= 0 or key.store_row in self._results.counts:
                        columns = dict(zip(labels.columns, labels.of(key), strict=True))
                        frames.append(pd.DataFrame(columns | self._outcomes(key, extra)))
        frame = pd.concat(frames, ignore_index=True)
        if (option := labels.option_columns.get("level")) and (
            frame[option].isna() | (frame[option] == frame["level"])
        ).all():
            frame = frame.drop(columns=option)
        return frame.drop(columns=[name for name in extra if frame[name].isna().all()])

    def trajectory(
        self,
        scenario: str,
        system: str,
        replication: int = 0,
        *,
        of: str | None = None,
        run: int = 0,
    ) -> Output:
        """Read an output that `keep` stored.

        Args:
            scenario: The scenario's name.
            system: The system's name.
            replication: Its number, from 0.
            of: The output's name. The default is the main one.
            run: Which of the system's `runs`, from 0.

        Returns:
            A `Trajectory`, or an array for a series.

        Examples:
            >>> print(results.trajectory("rate=0.8", "baseline", replication=3))
        """
        store = self._results.store
        found = kept_store.find_output(
            store, store.study.scenario(scenario), system, replication, of, run
        )
        if found is None:
            raise InputError(
                f"{of or 'the main output'} of {system} is not stored for replication "
                f"{replication} of {scenario}, or is damaged: raise `keep`, and run the study again"
            )
        return found[1]

    def magnitudes(
        self, scenario: str, system: str, replication: int = 0, *, transform: str | None = None
    ) -> "xr.DataArray":
        """Read the Fourier magnitudes that `keep` stored for `wafm_test`.

        Args:
            scenario: The scenario's name.
            system: The system's name.
            replication: Its number, from 0.
            transform: Its name, such as "40x262144-endpoints". It is needed if there are several.

        Returns:
            |c_k| by `batch` and `bin`, with each batch's `start` and each bin's `frequency` in
                cycles per unit of time.

        Examples:
            >>> print(results.magnitudes("rate=0.8", "baseline").mean("batch"))
        """
        import xarray as xr

        store = self._results.store
        spec = transform_of(store.study, store.study.scenario(scenario), system, transform)
        if (found := kept_store.find_magnitudes(store, spec, replication)) is None:
            raise InputError(
                f"the magnitudes of {system} are not stored for replication {replication} of "
                f"{scenario}, or are damaged: raise `keep`, and run the study again"
            )
        values, grid = found
        batches, bins = np.arange(len(values)), np.arange(1, values.shape[1] + 1)
        coordinates = {
            "batch": batches,
            "bin": bins,
            "start": ("batch", grid["start"] + grid["length"] * batches),
            "frequency": ("bin", bins / grid["length"]),
        }
        about = {"transform": spec.name, "length": grid["length"], "samples": grid["samples"]}
        return xr.DataArray(values, coordinates, ("batch", "bin"), "magnitude", about)

    def _outcomes(self, key: ResultKey, extra: list[str]) -> dict[str, Any]:
        sample, store = self._results.outcomes(key), self._results.store
        given = np.flatnonzero(np.isfinite(sample.status) & (sample.status != Status.ABSENT))
        fields = sample.fields[:, given]
        notes, fields = [store.note(index) for index in fields[NOTE]], numbers_only(fields)
        # Some fields do double duty in the store.
        is_interval, is_test = (fields[STATUS] == kind for kind in (Status.INTERVAL, Status.TEST))
        errors = np.where(is_interval, fields[SE], np.nan)
        truths = np.where(is_test, np.nan, fields[TRUTH])
        fields[SE, is_interval] = fields[TRUTH, ~is_test] = np.nan
        is_ratio = sample.is_ratio & ~is_interval & ~np.isnan(fields[DENOMINATOR])
        top, bottom = np.where(is_ratio, fields[[VALUE, DENOMINATOR]], np.nan)
        fields[VALUE, is_ratio] = (top / np.where(bottom, bottom, np.nan))[is_ratio]
        fields[STATUS, is_ratio], fields[DENOMINATOR, ~is_interval] = Status.VALUE, np.nan
        if key.term:
            shared = sample.overall_warnings()
            for row, index in enumerate(shared.indexes[given].tolist()):
                notes[row] = "\n".join(filter(None, [notes[row], shared.texts.get(index)]))
        return {
            "replication": given,
            **dict(zip(FIELDS, fields, strict=True)),
            "status": [Status(int(code)).name.lower() for code in fields[STATUS]],
            "note": notes,
            **dict(zip(extra, (errors, truths, top, bottom), strict=True)),
        }

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        table = tidy_table(self._results, name)
        frame = pd.DataFrame(list(table.rows()), columns=table.columns)
        return frame.astype(dict.fromkeys(table.float_columns, float))

    def __repr__(self) -> str:
        tally, tables = self._results.tally, ", ".join(self._results.table_names)
        return f"<Results of {self.name}: {str(tally).removesuffix(' done')}; tables {tables}>"

    def _repr_html_(self) -> str:
        from macrorep.report.page import notebook_view

        return notebook_view(self._results)


for _name in table_names():
    setattr(
        Results, _name, functools.cached_property(functools.partial(Results._table, name=_name))
    )
    vars(Results)[_name].__set_name__(Results, _name)


def open_results(path: str | Path) -> Results:
    """Read the results in a folder, whether the study is finished or not.

    Args:
        path: The results folder.

    Returns:
        The tables of what is stored now.

    Examples:
        >>> print(macrorep.open_results("results/quickstart").power)
    """
    return Results(reduce_folder(path))
