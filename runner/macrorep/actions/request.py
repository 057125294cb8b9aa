"""What the front ends ask for, with its defaults. `--help` loads this, so it is light."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from macrorep.clusters.base import DASHBOARD
from macrorep.store.folder import Folder
from macrorep.support.text import slug

if TYPE_CHECKING:
    from macrorep.study.spec import Study


class StudyRequest(NamedTuple):
    """Which study, and where its results go. `replications` and `seed` override the study's."""

    study: str | Path | Mapping[str, Any]
    out: str | Path | None = None
    replications: int | None = None
    seed: int | None = None

    def resolve(self) -> tuple["Study", Folder]:
        from macrorep.study.loading import load_study

        study = load_study(self.study, replications=self.replications, seed=self.seed)
        if self.out is not None:
            return study, Folder(Path(self.out))
        plain = study.name.replace("-", "").replace("_", "").replace(" ", "").isalnum()
        name = study.name if plain and len(study.name) < 60 else slug(study.name)
        return study, Folder(Path("results", name))


class RunOptions(NamedTuple):
    """How a run goes, wherever its workers are."""

    fresh: bool = False
    report: bool = True
    dashboard: str | None = DASHBOARD
    accept_changes: bool = False
    """Extend the results although the code or its inputs have changed."""


DEFAULT_OPTIONS = RunOptions()
