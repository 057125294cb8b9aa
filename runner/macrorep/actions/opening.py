"""Read a results folder, finished or not."""

from pathlib import Path

from macrorep.reduction.tables import Reduction
from macrorep.store.folder import Folder
from macrorep.store.reading import Store


def reduce_folder(path: str | Path) -> Reduction:
    return Reduction(Store.open(Folder(Path(path))))
