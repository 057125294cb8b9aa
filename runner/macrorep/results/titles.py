"""What people call the rows of a table."""

from collections.abc import Sequence

from macrorep.reduction import ResultKey, Row
from macrorep.reduction.keys import term_order
from macrorep.study.spec import OVER_TIME


class Titles:
    """Names for keys, with the system only where a method runs on several. An output goes by its
    own name, unless that could be taken for another key's."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._keys = [row.key for row in rows]
        self._systems: dict[str, set[str]] = {}
        for key in self._keys:
            self._systems.setdefault(key.analysis.label, set()).add(key.analysis.system)
        self._bare = len({key.analysis.title for key in self._keys if key.is_measure}) == 1

    def __call__(self, key: ResultKey) -> str:
        analysis = key.analysis
        is_output = (self._bare and key.is_measure) or analysis.method == OVER_TIME
        if is_output and key.term and key.term not in self._systems:
            title = key.term
        elif analysis.method == OVER_TIME and not key.term:
            title = f"{analysis.title}: {analysis.of}"
        else:
            title = analysis.title + (f": {key.term}" if key.term else "")
        return f"{title}, {analysis.system}" if len(self._systems[analysis.label]) > 1 else title

    def in_order(self) -> list[str]:
        """List the titles, with a method's terms together even if only some scenarios have them."""
        methods: dict[tuple[str, str], dict[str, ResultKey]] = {}
        for key in self._keys:
            methods.setdefault((key.analysis.title, key.analysis.system), {})[key.term] = key
        return [
            self(key)
            for own in methods.values()
            for key in sorted(
                own.values(), key=lambda k: () if k.is_measure else term_order(k.term)
            )
        ]
