"""What a run leaves on the terminal."""

import shlex

from macrorep.support.console import Console, show, show_table
from macrorep.support.text import count
from macrorep.tables.reduction import Reduction
from macrorep.tables.wide import Wide

_MOST_NOTES = 8


def conclude(reduction: Reduction, console: Console) -> int:
    """Show a run's results, and return its exit code."""
    folder, tally = reduction.store.folder, reduction.tally
    for name in ("power", "coverage", "values"):
        if name in reduction.names:
            wide = Wide.of(reduction, name).upright()
            show(wide.caption)
            show_table(wide.header, wide.rows)
    for kind in ("warning", "not applicable", "failed"):
        notes = [note for note in reduction.notes(kind) if note.matters]
        for note in notes[:_MOST_NOTES]:
            console.note(f"{kind}: {note}")
        if len(notes) > _MOST_NOTES:
            console.note(f"{kind}: ... and {len(notes) - _MOST_NOTES} more kinds")
    if failures := reduction.notes("failed"):
        scenario, replication = failures[0].first
        replay = ["macrorep", "replay", str(folder.path), "--scenario", scenario]
        console.note(
            f"{count(tally.failed, 'replication')} failed, and the next run tries them again. "
            f"Tracebacks are in {folder.failures}. To debug one:\n"
            f"  {shlex.join(replay)} --replication {replication}"
        )
    show(f"{tally.done:,} of {count(tally.total, 'replication')} done. Tables: {folder.tables}")
    if folder.report.exists():
        show(f"Report: {folder.report}")
    return int(tally.done < tally.total)
