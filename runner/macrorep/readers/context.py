"""What every step from a table's columns to a `Log` needs to know."""

import datetime
from typing import NamedTuple

from macrorep.readers.messages import ReaderMessages
from macrorep.readers.roles import Roles
from macrorep.readers.table import Header

Moment = float | str | datetime.date | None


class ReadOptions(NamedTuple):
    """The keywords of `read_log` that apply once the columns have their roles."""

    where: dict[str, str]
    missing: tuple[str, ...]
    opens: tuple[str, ...]
    closes: tuple[str, ...]
    of: str | None
    start: Moment
    end: Moment
    unit: str
    duration_unit: str | None
    duration_format: str | None
    date_format: str | None
    decimal: str | None


class ReadContext(NamedTuple):
    header: Header
    roles: Roles
    options: ReadOptions
    messages: ReaderMessages
