"""Commands that take the user's own files."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from macrorep.cli import options
from macrorep.cli.reading import reads_logs
from macrorep_core.data import defaults

if TYPE_CHECKING:
    from macrorep.datafiles.answer import Answer, NamedLog

F = TypeVar("F", bound=Callable[..., Any])
_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)
_probability = functools.partial(click.option, type=_SHARE, show_default=True, metavar="P")
_alpha = _probability("--alpha", default=defaults.ALPHA, help="The test's level.")
_level = _probability("--level", default=defaults.LEVEL, help="Of confidence.")


def _parse_period(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    if text is None or text.lower() in ("day", "week"):
        return text and text.lower()
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise click.BadParameter("give day, week or a length above 0")


def _period(meaning: str) -> Callable[[F], F]:
    return click.option("--period", callback=_parse_period, metavar="LENGTH|day|week", help=meaning)


@reads_logs(sides=False)
@click.argument("first", metavar="FILE", type=options.PATH)
def inspect(logs: list["NamedLog"]) -> "Answer":
    """Show how a file is read, what it holds, and anything suspicious.

    \b
    Example:
      macrorep inspect visits.csv --arrival in --departure out
    """
    from macrorep.datafiles import inspecting

    return inspecting.inspect(logs[0])


@reads_logs(sides=True)
@click.argument("first", metavar="A", type=options.PATH)
@click.argument("rest", metavar="[B]", type=options.PATH, required=False)
@click.option(
    "--method",
    type=click.Choice(["omnibus", "wafm", "batch_means", "steady_state"]),
    help="The one that decides. [default: omnibus; for series, steady_state, or "
    "batch_means with --batches or --period]",
)
@_alpha
@click.option(
    "--band",
    nargs=2,
    type=int,
    default=defaults.BAND,
    show_default=True,
    metavar="LOW HIGH",
    help="For wafm.",
)
@click.option(
    "--batches",
    type=click.IntRange(2, 10**6),
    metavar="N",
    help=f"For wafm and batch_means. [default: {defaults.COMPARED_BATCHES}]",
)
@_period("Compare whole cycles of this length.")
@click.option("--paired", is_flag=True, help="With --run: pair the runs that have the same number.")
@click.option(
    "--baseline", metavar="VALUE", help="With --by: the group to compare with. [default: the first]"
)
def compare(logs: list["NamedLog"], **settings: Any) -> "Answer":
    """Test whether two records come from the same system, and say what differs.

    \b
    Examples:
      macrorep compare visits.csv visits.csv --a-end 2024-04-01 --b-start 2024-04-01 --period week
      macrorep compare runs.csv --value wait --by plan --run rep --paired
    """
    from macrorep.datafiles import questions

    return questions.compare(logs, **settings)


def _parse_warmup(_context: click.Context, _option: click.Parameter, text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise click.BadParameter("give a number or auto") from None


@reads_logs(sides=False)
@click.argument("first", metavar="FILE", type=options.PATH)
@click.option(
    "--method",
    type=click.Choice(["steady_state", "heidelberger_welch", "moeller_welch", "batch_means"]),
    help="[default: steady_state]",
)
@click.option("--quantile", type=_SHARE, metavar="Q", help="Such as 0.95, in place of the mean.")
@_level
@click.option(
    "--warmup",
    default=str(defaults.WARMUP),
    callback=_parse_warmup,
    metavar="N|auto",
    help="Time or values to drop first; auto is MSER-5.",
)
def interval(logs: list["NamedLog"], **settings: Any) -> "Answer":
    """Give a confidence interval for the steady-state mean, or a quantile.

    \b
    Example:
      macrorep interval waits.csv --value wait --warmup auto
    """
    from macrorep.datafiles import questions

    return questions.interval(logs, **settings)


@reads_logs(sides=True)
@click.argument("first", metavar="FILE", type=options.PATH)
@click.argument("rest", metavar="[FILE]", type=options.PATH, required=False)
@click.option(
    "--step",
    type=click.FloatRange(0, 1e300, min_open=True),
    metavar="TIME",
    help="Between samples. [default: from the data]",
)
@click.option("--lags", type=click.IntRange(2), metavar="M", help="[default: from the data]")
@click.option(
    "--window",
    type=click.Choice(["parzen", "bartlett", "tukey"]),
    default=defaults.WINDOW,
    show_default=True,
)
@click.option("--prewhiten", is_flag=True, help="Fit AR(1) first, which helps a steep spectrum.")
@_level
def spectrum(logs: list["NamedLog"], **settings: Any) -> "Answer":
    """Estimate a spectrum, the correlation time and any cycles; of two files, their ratio too.

    \b
    Example:
      macrorep spectrum visits.csv --plot spectrum.png
    """
    from macrorep.datafiles import questions

    return questions.spectrum(logs, **settings)


@reads_logs(sides=True, one_record_first=True)
@click.argument("first", metavar="SYSTEM", type=options.PATH)
@click.argument("rest", metavar="MODEL...", type=options.PATH, nargs=-1, required=True)
@click.option(
    "--split",
    type=click.Choice(["contiguous", "interleaved"]),
    default="contiguous",
    show_default=True,
    help="How the record is cut into sets. interleaved needs independent values.",
)
@click.option(
    "--sets", type=int, metavar="M", help=f"[default: {defaults.SETS}, or by the decimation rule]"
)
@click.option(
    "--tolerance",
    type=float,
    default=defaults.TOLERANCE,
    show_default=True,
    metavar="SHARE",
    help="The acceptable deviation, of the system's mean.",
)
@_alpha
def validate(logs: list["NamedLog"], **settings: Any) -> "Answer":
    """Hold one record of a system against several runs of its model.

    \b
    Example:
      macrorep validate real.csv run-*.csv --value wait
    """
    from macrorep.datafiles import questions

    return questions.validate(logs, **settings)


@reads_logs(sides=False)
@click.argument("first", metavar="FILE", type=options.PATH)
@_period("Of one cycle. [default: day, where there are dates]")
@click.option(
    "--bins",
    type=click.IntRange(1, 10_080),
    metavar="N",
    help="Equal parts of the period. [default: 24; for a week, 168]",
)
def profile(logs: list["NamedLog"], **settings: Any) -> "Answer":
    """Show arrivals and the number present by time of day, of the week, or of any period.

    \b
    Example:
      macrorep profile visits.csv --period week --plot week.png
    """
    from macrorep.datafiles import questions

    return questions.profile(logs, **settings)


COMMANDS = [inspect, profile, compare, interval, spectrum, validate]
