"""Commands that take the user's own files."""

from typing import TYPE_CHECKING, Any

import click

from macrorep.cli import options
from macrorep.cli.reading import reads_logs

if TYPE_CHECKING:
    from macrorep.logs.answer import Answer, Named

_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)
_alpha = click.option(
    "--alpha", type=_SHARE, default=0.05, show_default=True, metavar="P", help="The test's level."
)
_level = click.option(
    "--level", type=_SHARE, default=0.95, show_default=True, metavar="P", help="Of confidence."
)


@reads_logs(sides=False)
@click.argument("first", metavar="FILE", type=options.PATH)
def inspect(logs: list["Named"]) -> "Answer":
    """Show how a file is read, what it holds, and anything suspicious.

    \b
    Example:
      macrorep inspect visits.csv --arrival in --departure out
    """
    from macrorep.logs import inspecting

    return inspecting.inspect(logs[0])


@reads_logs(sides=True)
@click.argument("first", metavar="A", type=options.PATH)
@click.argument("rest", metavar="B", type=options.PATH)
@click.option(
    "--method",
    type=click.Choice(["omnibus", "wafm", "batch_means"]),
    help="The one that decides. [default: omnibus; for series, batch_means]",
)
@_alpha
@click.option(
    "--band",
    nargs=2,
    type=int,
    default=(1, 500),
    show_default=True,
    metavar="LOW HIGH",
    help="For wafm.",
)
@click.option(
    "--batches",
    type=click.IntRange(2, 10**6),
    metavar="N",
    help="For wafm and batch_means. [default: 20]",
)
def compare(logs: list["Named"], **settings: Any) -> "Answer":
    """Test whether two records come from the same system, and say what differs.

    \b
    Example:
      macrorep compare visits.csv visits.csv --a-end 2024-04-01 --b-start 2024-04-01
    """
    from macrorep.logs import comparing

    return comparing.compare(logs[0], logs[1], **settings)


def _warmup(_context: click.Context, _option: click.Parameter, text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise click.BadParameter("give a number or auto") from None


@reads_logs(sides=False)
@click.argument("first", metavar="FILE", type=options.PATH)
@click.option(
    "--method",
    type=click.Choice(["heidelberger_welch", "moeller_welch", "batch_means"]),
    default="heidelberger_welch",
    show_default=True,
)
@_level
@click.option(
    "--warmup",
    default="0",
    callback=_warmup,
    metavar="N|auto",
    help="Time or values to drop first; auto is MSER-5.",
)
def interval(logs: list["Named"], **settings: Any) -> "Answer":
    """Give a confidence interval for the steady-state mean.

    \b
    Example:
      macrorep interval waits.csv --value wait --warmup auto
    """
    from macrorep.logs import estimating

    return estimating.interval(logs[0], **settings)


@reads_logs(sides=True)
@click.argument("first", metavar="FILE", type=options.PATH)
@click.argument("rest", metavar="[FILE]", type=options.PATH, required=False)
@click.option(
    "--step",
    type=click.FloatRange(0, 1e300, min_open=True),
    metavar="TIME",
    help="Between samples of a trajectory.",
)
@click.option("--lags", type=click.IntRange(2), metavar="M", help="[default: from the data]")
@click.option(
    "--window",
    type=click.Choice(["parzen", "bartlett", "tukey"]),
    default="parzen",
    show_default=True,
)
@click.option("--prewhiten", is_flag=True, help="Fit AR(1) first, which helps a steep spectrum.")
@_level
def spectrum(logs: list["Named"], **settings: Any) -> "Answer":
    """Estimate a spectrum, the correlation time and any cycles; of two files, their ratio too.

    \b
    Example:
      macrorep spectrum visits.csv --plot spectrum.png
    """
    from macrorep.logs import spectra

    return spectra.spectrum(logs, **settings)


@reads_logs(sides=True)
@click.argument("first", metavar="SYSTEM", type=options.PATH)
@click.argument("rest", metavar="MODEL...", type=options.PATH, nargs=-1, required=True)
@click.option(
    "--split",
    type=click.Choice(["contiguous", "interleaved"]),
    default="contiguous",
    show_default=True,
    help="How the record is cut into sets. interleaved needs independent values.",
)
@click.option("--sets", type=int, metavar="M", help="[default: 10, or by the decimation rule]")
@click.option(
    "--tolerance",
    type=float,
    default=0.1,
    show_default=True,
    metavar="SHARE",
    help="The acceptable deviation.",
)
@_alpha
def validate(logs: list["Named"], **settings: Any) -> "Answer":
    """Hold one record of a system against several runs of its model.

    \b
    Example:
      macrorep validate real.csv run-*.csv --value wait
    """
    from macrorep.logs import comparing

    return comparing.validate(logs[0], logs[1:], **settings)


COMMANDS = [inspect, compare, interval, spectrum, validate]
