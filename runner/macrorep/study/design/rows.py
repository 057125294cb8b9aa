"""The rows of `scenarios`: a mapping by name, a list, or a table in a file."""

from pathlib import Path

from macrorep.config.nodes import Node, Problems
from macrorep.study.keys import MAX_SCENARIOS
from macrorep.study.patterns import suggest_file
from macrorep.study.templates import entries, name_of
from macrorep_core.errors import InputError

NAME = "scenario"
"""The column that names the rows of a table."""


def rows_of(node: Node | None, folder: Path, problems: Problems) -> dict[str, dict[str, Node]]:
    """Return each row's parameters, by the row's name."""
    if node is not None and isinstance(node.value, str):
        try:
            node = _read(node, folder, problems)
        except InputError as error:
            raise problems.fatal(node, "scenarios", str(error)) from None
    if node is not None and isinstance(node.value, list):
        node = _named(node, problems)
    rows = entries(node, "scenarios", problems)
    if node is not None and len(rows) > MAX_SCENARIOS:
        raise problems.fatal(node, "scenarios", f"there are more than {MAX_SCENARIOS:,}")
    return {name: entries(row, f"scenarios.{name}", problems) for name, row in rows.items()}


def _read(node: Node, folder: Path, problems: Problems) -> Node:
    """Read a table file as a list of mappings, without its empty cells."""
    from macrorep.readers.designs import read_table

    path = folder / node.value
    if not path.is_file():
        near = suggest_file(path, "*.*")
        raise InputError(f"there is no file {node.value} beside the study; {near}")
    table, listed = read_table(path, max_rows=MAX_SCENARIOS), []
    for warning in table.warnings:
        problems.warn(node, f"{node.value}: {warning}")
    for number, cells in table.rows.items():
        via = f"{node.value}, row {number}"
        row = {name: Node(value, node.line, via) for name, value in cells.items()}
        listed.append(Node(row, node.line, via))
    return node._replace(value=listed)


def _named(node: Node, problems: Problems) -> Node:
    rows = [entries(row, "scenarios", problems) for row in node.value]
    if not rows:
        problems.add(node, "scenarios", "has no rows")
    column = next((key for row in rows for key in row if key.lower() == NAME), None)
    named: dict[str, Node] = {}
    for number, (row, given) in enumerate(zip(rows, node.value, strict=True), 1):
        name = name_of(row.pop(column).plain()) if column in row else f"row={number}"
        if column and column not in (given.value if isinstance(given.value, dict) else [column]):
            problems.add(given, "scenarios", f"this row has no name under `{column}`")
        elif name in named:
            problems.add(given, "scenarios", f"two rows are named `{name}`")
        named[name] = given._replace(value=row)
    return node._replace(value=named)
