"""Read a results folder, finished or not."""

from pathlib import Path

from macrorep.report.study_results import StudyResults
from macrorep.store.folder import Folder
from macrorep.store.reading import Store


def reduce_folder(path: str | Path) -> StudyResults:
    return StudyResults(Store.open(Folder(Path(path))))
