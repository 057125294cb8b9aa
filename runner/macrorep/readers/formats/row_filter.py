"""Tell a table's rows from what stands between and below them."""

import re
from collections import defaultdict
from collections.abc import Container, Sequence

import numpy as np

from macrorep.readers.cells import Mask, Row, fit_width, has_text, is_typed, is_word
from macrorep.readers.formats.detection import TableStructure, is_comment, strip_marker
from macrorep.readers.messages import ReaderMessages, list_rows
from macrorep_core.errors import InputError

NUMBER_STARTS = frozenset("0123456789+-.")

_RULE = re.compile(r"[-=+|:_*\s]*(---|===|___|\*\*\*)[-=+|:_*\s]*")
_MESSAGE = re.compile(r"(?i)\W*(warn(ing)?|error|info|note|debug)\b|.*:$")

_FAULTS = {
    "long_rows": "with too many cells not used",
    "short_rows": "cut short, so the last cells count as missing",
    "shifted_rows": "not used, since it is not clear which cell is missing",
    "commented_rows": "taken for comments",
    "empty_rows": "left empty between values",
    "possible_header": "of words not used, and what follows is taken for the same table",
    "text_rows": "of text not used",
}
"""What can be wrong with a row, by the code of its warning."""


class RowFilter:
    """Tells data from other rows. It must be given the rows below the header in order."""

    def __init__(self, structure: TableStructure, wanted: Sequence[int]) -> None:
        self._structure, self._width, self._last = structure, len(structure.names), max(wanted)
        self._wanted = {structure.names[index].lower() for index in wanted} - {""}
        self.key = next(iter(structure.typed), 0)
        """A row of the right width with a number here is data, unless it follows a break."""
        self._faults: dict[str, list[int]] = defaultdict(list)
        self._repeats: list[int] = []
        self._other_headers: list[int] = []
        self._in_parts = self._begun = self._seen_comment = False
        self._in_other_table = self._after_gap = False
        self._text: list[int] = []
        """The rows of text since the last row of data."""
        self._heading: Row | None = None
        """This is the last row of text, if it may head another table."""

    @property
    def settled(self) -> bool:
        """Tell whether the last row was one of data."""
        return self._begun and not (self._text or self._after_gap or self._in_other_table)

    def keep(self, block: list[Row], start: int) -> Mask:
        """Tell which rows are data, and give all one width. The first has the number `start`."""
        width, key, comments = self._width, self.key, self._structure.comments
        unusual = [
            index
            for index, row in enumerate(block)
            if len(row) != width or row[key][:1] not in NUMBER_STARTS or row[0].startswith(comments)
        ]
        is_data, index = np.ones(len(block), bool), 0
        for stop in [*unusual, len(block)]:
            while index <= min(stop, len(block) - 1):
                if index < stop and self.settled:
                    index = stop
                    continue
                is_data[index] = self._is_data(block[index], start + index)
                block[index] = fit_width(block[index], width)
                index += 1
        return is_data

    def report(self, rows: int, within: Container[int], messages: ReaderMessages) -> None:
        """Report the faults in all `rows`. `within` spans the numbers of the rows of data."""
        faults = self._faults
        if len(long := faults["long_rows"]) > max(2, 0.02 * rows):
            raise InputError(
                f"there are more cells than the {self._width} of the header in {list_rows(long)}: "
                "does the separator also stand, unquoted, in numbers or text?"
            )
        faults["empty_rows"] = [row for row in faults["empty_rows"] if row in within]
        for code, found in faults.items():
            messages.warn_of(code, sorted(set(found)), _FAULTS[code])
        if self._in_parts:
            messages.warn(
                "table_in_parts",
                "the table comes in parts with text between, which are read as one: its header "
                f"repeats in {list_rows(self._repeats)}",
                first_row=self._repeats[0],
            )
        elif self._repeats:
            messages.notes.append(f"the header repeats in {list_rows(self._repeats)}")
        if others := self._other_headers:
            text = f"a table with another header is not read: {list_rows(others)}"
            messages.warn("other_table", text, first_row=others[0])
        if self._text:
            messages.notes.append(f"text from row {self._text[0]} on is not read")

    def _is_data(self, row: Row, number: int) -> bool:
        if row == [""] and self._width == 1:  # A missing value, which pandas writes as "".
            return not self._in_other_table and not self._text
        if not has_text(row):
            self._faults["empty_rows"] += [number] * (self._width == 1)
            self._after_gap = True
        elif self._is_header(row):
            self._repeats.append(number)
            self._in_parts |= self._begun and bool(self._text)
            self._text, self._heading = [], None
            self._in_other_table = self._after_gap = False
        elif is_comment(row, self._structure.comments) and self._names_other_columns(row, number):
            self._other_headers.append(number)
            self._in_other_table = True
        elif is_comment(row, self._structure.comments):
            # Stan lists numbers among the comments above its first row.
            doubtful = len(row) == self._width and (self._begun or not self._seen_comment)
            self._faults["commented_rows"] += [number] * (doubtful and _may_be_data(row))
            self._seen_comment |= not _may_be_data(row)
        elif _RULE.fullmatch("".join(row)) and "" not in map(str.strip, row[1:-1]):
            self._after_gap = True
        elif not self._is_outside_table(row, number):
            self._faults["text_rows"] += self._text
            self._text, self._heading, self._after_gap = [], None, False
            self._begun |= any(map(is_typed, row))
            return self._has_usable_width(row, number)
        return False

    def _is_header(self, row: Row) -> bool:
        names, cells = self._structure.names, strip_marker(row, self._structure.usual_width)
        cells = [""] * (not names[0] and len(cells) == self._width - 1) + cells
        spaced = self._structure.spaced
        if spaced and "".join(cells).split() == "".join(names).replace(" ", "").split():
            return True
        cells = fit_width(cells, self._width)
        typed = [index for index in self._structure.typed if names[index]]
        return (
            bool(typed)
            and not has_text(row[self._width + 2 :])
            and all(cells[index].lower() == names[index].lower() for index in typed)
            and (not spaced or len(row) <= self._width + row[0].startswith("#"))
        )

    def _names_other_columns(self, comment: Row, number: int) -> bool:
        """Tell whether a comment heads a table of the same width, as after a restart."""
        ours = [name.lower() for name in self._structure.names]
        theirs = [name.lower() for name in strip_marker(comment, self._structure.usual_width)]
        if not (self._begun and len(theirs) == self._width > 1 and all(map(is_word, theirs))):
            return False
        if sorted(theirs) == sorted(ours):
            raise InputError(f"a header with the columns in another order stands in row {number}")
        return any(map(str.__eq__, theirs, ours))

    def _is_outside_table(self, row: Row, number: int) -> bool:
        """Tell whether the row is text, or belongs to another table."""
        heading, self._heading = self._heading, None
        if heading and len(heading) == len(row) and any(map(is_typed, row)):
            names = {name.strip().lower() for name in heading}
            like_ours = len(row) == self._structure.usual_width and self._structure.is_data(row)
            unrelated = not names & {name.lower() for name in self._structure.names}
            # Where the rows hold text anyway, one that lacks its number is all words too.
            wordy = len(self._structure.typed) < self._width and not self._structure.spaced
            if like_ours and unrelated and wordy and len(self._text) == 1:
                self._faults["possible_header"].append(self._text.pop())
                return False
            if 2 * sum(map(is_typed, row)) >= sum(map(is_word, row)):
                self._other_headers += self._text[-1:] * (like_ours or bool(names & self._wanted))
                self._in_other_table = True
                return True
        broken = self._after_gap or bool(self._text)
        if self._begun and broken and _may_be_header(row):
            self._heading = row
        elif self._in_other_table:
            return True
        elif not self._is_text(row):
            return False
        elif not broken and len(row) <= self._width and any(map(is_typed, self._cells(row))):
            self._faults["text_rows"].append(number)
        self._text.append(number)
        return True

    def _is_text(self, row: Row) -> bool:
        structure, cells = self._structure, self._cells(row)
        words, typed = sum(map(is_word, cells)), sum(map(is_typed, cells))
        unkeyed = is_word(row[min(self.key, len(row) - 1)]) and (self.key < len(row) or not typed)
        if self._width == 1:
            return unkeyed and " " in row[0].strip()
        if structure.spaced and len(row) != structure.usual_width:
            return bool(words or not typed or self._text)
        if structure.spaced:
            broken = self._after_gap or bool(self._text)
            return (unkeyed and (broken or typed <= words)) or (bool(self._text) and words > typed)
        if self._text and (words > typed or has_text(row[self._width :])):
            return True
        alone = self.key < len(row) and not has_text(row[1:])
        return unkeyed and (alone or len(row) not in (structure.usual_width, self._width))

    def _cells(self, row: Row) -> Row:
        """Return the row's cells in the columns of numbers and times."""
        return [row[index] for index in self._structure.typed if index < len(row)]

    def _has_usable_width(self, row: Row, number: int) -> bool:
        structure, typed = self._structure, any(map(is_typed, row))
        if structure.spaced and self._last + 1 < structure.usual_width > len(row) and typed:
            self._faults["shifted_rows"].append(number)
            return False
        if has_text(row[self._width :]):
            self._faults["long_rows"].append(number)
            return False
        is_short = typed and len(row) < min(structure.usual_width, self._last + 1)
        self._faults["short_rows"] += [number] * is_short  # Also sets its place among the warnings.
        return True


def _may_be_header(row: Row) -> bool:
    names = [cell.strip() for cell in row if cell.strip()]
    is_full = len(names) >= max(len(row) - 1, 2)
    return is_full and all(map(is_word, names)) and not _MESSAGE.match(names[0])


def _may_be_data(comment: Row) -> bool:
    """Tell whether a comment may be data, as a spreadsheet's ##### for a wide number is."""
    first, *rest = comment
    return any(map(is_typed, [first.lstrip("#%/; "), *rest])) or set(first) == {"#"} != {first}
