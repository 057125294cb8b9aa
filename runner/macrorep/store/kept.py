"""Kept trajectories, series and magnitudes, in whichever layout holds them."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from macrorep.store import groups, packing
from macrorep.store.encoding import Files
from macrorep.store.packing import Packs
from macrorep.store.packs import Labels, PackEntry
from macrorep.store.reading import Store
from macrorep.study.keeping import KeptOutput, kept_outputs
from macrorep.study.spec import Scenario
from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.fourier import Grid

Encoded = Files | bytes
"""An output is encoded as a group's files, or as the bytes of an entry for a pack."""


def encode_output(spec: KeptOutput, replication: int, name: str, output: Output) -> Encoded:
    if not spec.packed:
        return groups.output_files(spec, name, output)
    if isinstance(output, Trajectory):
        arrays = {"time": output.times, "value": output.values}
        entry = PackEntry({"output": name, "end": output.end}, arrays)
        return packing.encode_entry(spec, replication, "trajectories", entry)
    entry = PackEntry({"output": name}, {"value": output})
    return packing.encode_entry(spec, replication, "series", entry)


def encode_magnitudes(
    spec: KeptOutput, replication: int, magnitudes: Floats, grid: Grid, detrend: str
) -> Encoded:
    if not spec.packed:
        return groups.magnitude_files(spec, magnitudes, grid, detrend)
    entry = PackEntry(grid._asdict(), {"magnitude": magnitudes.astype(np.float32)[None]})
    return packing.encode_entry(spec, replication, "magnitudes", entry)


def encode_nothing(spec: KeptOutput, replication: int) -> Encoded:
    """Record that a run gave no trajectory or series. This is packed in both layouts."""
    return packing.encode_entry(spec, replication, "empty", PackEntry({}, {}))


def encode_outline(spec: KeptOutput, replication: int, outline: bytes) -> bytes:
    """This is packed in both layouts too."""
    entry = PackEntry({}, {"byte": np.frombuffer(outline, np.uint8)})
    return packing.encode_entry(spec.outline(spec.outlined), replication, "outlines", entry)


def save(store: Path, spec: KeptOutput, replication: int, encoded: Encoded, scratch: Path) -> None:
    if isinstance(encoded, bytes):
        packing.put_in_inbox(encoded, scratch)
    else:
        groups.save(store, spec.path(replication), encoded, scratch)


def lacking(store: Store, spec: KeptOutput, start: int, stop: int) -> NDArray[np.bool_]:
    """For each replication from `start` to `stop`, whether it should be kept and is not."""
    missing, stop = np.arange(start, stop) < spec.replications, min(stop, spec.replications)
    for alias in aliases(store, spec) if start < stop else ():
        in_groups = groups.stored(store.folder.store, alias, start, stop)
        for number in (*in_groups, *store.packs.stored(alias, start, stop)):
            missing[number - start] = False
    return missing


def find_output(
    store: Store,
    scenario: Scenario,
    system: str,
    replication: int = 0,
    output: str | None = None,
    run: int = 0,
) -> tuple[str, Output] | None:
    """Load a kept output, by default the main one, with its name. None means absent or damaged."""
    scenario.require_system(system)
    for spec in kept_outputs(store.study, scenario):
        if (spec.system, spec.run or 0, spec.analysis) != (system, run, None):
            continue
        # The main output is kept under no name, and shows its own once loaded.
        for alias in aliases(store, spec) if spec.output in (None, output) else ():
            found = load_output(store.folder.store, store.packs, alias, replication)
            if found and output in (None, found[0]):
                return found
    return None


def find_magnitudes(
    store: Store, spec: KeptOutput, replication: int
) -> tuple[NDArray[np.float32], Labels] | None:
    """Load kept magnitudes as (batch, bin), with the fields of their grid."""
    for alias in aliases(store, spec):
        if found := store.packs.find(alias, replication):
            return found[1].arrays["magnitude"][0], found[1].labels
        if loaded := groups.load(store.folder.store, alias, replication):
            return loaded.arrays["magnitude"], loaded.labels
    return None


def aliases(store: Store, spec: KeptOutput) -> list[KeptOutput]:
    """List the output under each name that its scenario has had. A new grid axis renames it."""
    return [spec, *map(spec.renamed, store.former_names.get((spec.scenario, spec.system), ()))]


def load_output(
    store: Path, packs: Packs, spec: KeptOutput, replication: int
) -> tuple[str, Output] | None:
    kind, entry = packs.find(spec, replication) or ("empty", None)
    if not (entry := groups.load(store, spec, replication) if kind == "empty" else entry):
        return None
    labels, arrays = entry
    if "time" in arrays:
        return labels["output"], Trajectory(arrays["time"], arrays["value"], labels["end"])
    return labels["output"], arrays["value"]
