"""Write what a replication keeps."""

from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.replication import outlines
from macrorep.replication.computing import Replication
from macrorep.study.keeping import OUTLINES, KeptOutput

if TYPE_CHECKING:
    from macrorep.store.kept import Encoded


def keep(
    replication: Replication, kept: KeptOutput, number: int, store: Path, scratch: Path
) -> None:
    from macrorep.store import kept as kept_store

    if encoded := _encode(replication, kept, number):
        parts = [encoded]
        if outline := _outline(replication, kept):
            more = kept_store.encode_outline(kept, number, outline)
            parts = [encoded + more] if isinstance(encoded, bytes) else [encoded, more]
        for part in parts:
            kept_store.save(store, kept, number, part, scratch)


def size_of(replication: Replication, kept: KeptOutput) -> int:
    """Estimate how many bytes `keep` would store."""
    encoded = _encode(replication, kept._replace(packed=False), 0) or {}
    outline = len(_outline(replication, kept) or b"")
    return outline + (0 if isinstance(encoded, bytes) else sum(map(len, encoded.values())))


def _outline(replication: Replication, kept: KeptOutput) -> bytes | None:
    if not kept.outlined:
        return None
    try:
        run = replication.runs(kept.system)[kept.run or 0]
        main, _ = run.keepable() or (None, None)
        warned = replication.warned.get(kept.system, {})
        return outlines.encode(run, warned, main, whole=kept.outlined == OUTLINES[0])
    except (Exception, SystemExit):  # An output may be any object. The run is then not reused.
        return None


def _encode(replication: Replication, kept: KeptOutput, number: int) -> "Encoded | None":
    """Encode a kept output. Return None if the model or transform fails, as its analyses report."""
    from macrorep.store import kept as kept_store

    try:
        replication.runs(kept.system)
    except (Exception, SystemExit):
        return None
    try:
        if kept.analysis is None:
            output = replication.output(kept.system, kept.output, kept.run or 0)
        else:
            magnitudes = replication.magnitudes(kept.analysis, kept.system, kept.bins)
    except LookupError:
        return kept_store.encode_nothing(kept, number)
    except (Exception, SystemExit):
        return None
    if kept.analysis is None:
        return kept_store.encode_output(kept, number, *output)
    return kept_store.encode_magnitudes(kept, number, *magnitudes)
