"""The results folder: what goes where."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from macrorep.support.files import holds, move, write_durably
from macrorep_core.errors import InputError


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def store(self) -> Path:
        return self.path / "store.zarr"

    @property
    def study_file(self) -> Path:
        return self.path / "study.yaml"

    @property
    def tables(self) -> Path:
        return self.path / "tables"

    @property
    def figures(self) -> Path:
        return self.path / "figures"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def failures(self) -> Path:
        return self.path / "failures.txt"

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    @property
    def private(self) -> Path:
        """The lock, temporary files and the state of a submitted job. It marks the folder as
        ours."""
        return self.path / ".macrorep"

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder, or take one in which nothing of the user's would be overwritten.

        If no store comes of it, nothing is left behind.
        """
        made = [path for path in (self.private, self.path, *self.path.parents) if not path.exists()]
        if not self.private.is_dir() and not (self.store / "catalogue").is_dir():
            records = self.store, self.study_file
            outputs = self.tables, self.figures, self.report, self.failures
            if taken := [path.name for path in records + outputs if path.exists()]:
                raise InputError(
                    f"{self.path} holds {', '.join(taken)}, which macrorep did not write: "
                    "choose another folder with --out"
                )
        try:
            self.private.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"cannot make the folder {self.path}: {error.strerror}") from None
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                for path in made if not self.store.exists() else ():
                    path.rmdir()

    def write(self, path: Path, data: bytes) -> None:
        """Replace a file in one step, unless it already holds `data`."""
        if not holds(path, data):
            self.private.mkdir(exist_ok=True)
            write_durably(path, data, self.private)

    def discard(self, folder: Path) -> None:
        """Remove a subfolder so that a crash cannot leave half of it in place."""
        if folder.is_symlink():
            raise InputError(f"{folder} is a link, which macrorep did not make: remove it yourself")
        if folder.exists():
            shutil.rmtree(move(folder, self.private / f"scratch-{uuid.uuid4().hex}"))
