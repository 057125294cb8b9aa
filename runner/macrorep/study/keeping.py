"""Which trajectories and magnitudes a study keeps."""

from collections.abc import Iterator
from typing import NamedTuple

from macrorep.study.binding import model_of, options_of
from macrorep.study.recipes import system_recipe
from macrorep.study.spec import OVER_TIME, Keep, Scenario, Study, is_users
from macrorep.support.text import digest, slug, suggest
from macrorep_core.errors import InputError
from macrorep_core.methods import METHODS

MAIN = "main"
"""Names the first output of a user's model, whose real name is not known before it runs."""
OUTLINES = ("whole", "main")
"""A run's outline has all its series, or goes with its main output alone."""


class KeptOutput(NamedTuple):
    """An output or a transform that is stored for each of the first `replications`."""

    group: str
    replications: int
    packed: bool
    fingerprint: str
    scenario: str
    system: str
    run: int | None
    output: str | None = None
    analysis: int | None = None
    """For magnitudes, this is the index of an analysis that makes the transform."""
    bins: int | None = None
    outlined: str = ""
    """For the main output of a user's model, which of the `OUTLINES` is stored with it."""

    @property
    def name(self) -> str:
        """The name of the output or the transform, made fit for a file name."""
        return self.group.rpartition("/")[2]

    @property
    def label(self) -> str:
        """The group without its scenario and system, which identifies a pack."""
        return f"{self.group.partition('/')[0]}/{self.name}"

    def matches(self, fingerprint: str, samples: int | None, bins: int | None = None) -> bool:
        """Whether what is stored was made by the same system, and has the bins asked for."""
        enough = not (samples and bins) or bins >= min(self.bins or samples, samples // 2)
        return self.fingerprint in (fingerprint, "") and enough

    def renamed(self, scenario: str) -> "KeptOutput":
        """Return this output under a former name of its scenario, matching any fingerprint."""
        kind, _, rest = self.group.split("/", 2)
        group = f"{kind}/{slug(scenario)}/{rest}"
        return self._replace(group=group, scenario=scenario, fingerprint="")

    def named(self, output: str) -> "KeptOutput":
        """Return another output of the same run."""
        group = f"{self.group.rpartition('/')[0]}/{slug(output)}"
        return self._replace(group=group, output=output, outlined="")

    def outline(self, kind: str) -> "KeptOutput":
        return self._replace(group=f"outlines/{self.group.split('/', 1)[1]}").named(kind)

    def path(self, replication: int) -> str:
        return f"{self.group}/{replication}" + ("" if self.run is None else f"-{self.run}")


def _group(kind: str, *names: str) -> str:
    return "/".join([kind, *map(slug, names)])


def main_output(scenario: Scenario, system: str) -> str:
    model = model_of(scenario.systems[system])
    return next(iter(model.outputs)) if model else MAIN


def magnitudes_in(scenario: Scenario, spec: KeptOutput) -> int:
    """Estimate how many magnitudes of a transform one replication stores."""
    assert spec.analysis is not None
    options = options_of(scenario.analyses[spec.analysis])
    bins = (options["samples"] or 2 * options["band"][1]) // 2
    return int(options["batches"] * min(spec.bins or bins, bins))


def main_outputs(study: Study, scenario: Scenario) -> Iterator[KeptOutput]:
    """Yield the main output of each system and run, as if all replications were kept."""
    count = study.keep.trajectories
    # Only a study that asks for more than the default may fill a disk with all that it returns.
    outline = OUTLINES[count is not None and count <= (Keep.trajectories or 0)]
    for name, system in scenario.systems.items():
        group = _group("trajectories", scenario.name, name, main_output(scenario, name))
        fingerprint = digest(system_recipe(study, scenario, name))
        source = study.replications, study.keep.layout == "packed", fingerprint, scenario.name, name
        for run in range(system.runs) if system.runs else [None]:
            yield KeptOutput(group, *source, run, outlined=outline * is_users(system.model))


def kept_outputs(study: Study, scenario: Scenario) -> tuple[KeptOutput, ...]:
    """List what is stored: each main output, those named by `of`, and each distinct transform."""
    trajectories, magnitudes = (
        study.replications if count is None else min(count, study.replications)
        for count in (study.keep.trajectories, study.keep.magnitudes)
    )
    found: dict[tuple[str, int | None], KeptOutput] = {}
    for spec in main_outputs(study, scenario) if trajectories or magnitudes else ():
        name, main = spec.system, main_output(scenario, spec.system)
        uses = [(i, item) for i, item in enumerate(scenario.analyses) if name in item.systems]
        named = (item.of for _, item in uses if item.of and item.method != OVER_TIME)
        for own in (spec, *map(spec.named, named)) if trajectories and uses else ():
            found.setdefault((own.group, own.run), own._replace(replications=trajectories))
        for index, analysis in uses if magnitudes and study.keep.bins != 0 else []:
            method = METHODS.get(analysis.method)
            if method and method.transformed:
                parts = [method.transformed.name(options_of(analysis))]
                if analysis.of is not None and analysis.of != main:
                    parts.append(analysis.of)
                parts += [] if analysis.above is None else [f"above{analysis.above}"]
                group = _group("magnitudes", scenario.name, name, "-".join(parts))
                own = KeptOutput(group, magnitudes, *spec[2:6], None, None, index, study.keep.bins)
                found.setdefault((group, None), own)
    return tuple(found.values())


def transform_of(study: Study, scenario: Scenario, system: str, name: str | None) -> KeptOutput:
    """Find the magnitudes of this name among those that a system keeps, or else its only ones."""
    scenario.require_system(system)
    kept = (spec for spec in kept_outputs(study, scenario) if spec.system == system)
    if not (specs := {spec.name: spec for spec in kept if spec.analysis is not None}):
        raise InputError(f"`{system}` has no magnitudes: they need `wafm_test`, and `keep` above 0")
    if name is None and len(specs) > 1:
        raise InputError(f"`{system}` has several transforms: {suggest('', specs)}", "transform")
    if name is not None and name not in specs:
        raise InputError(f"there is no transform `{name}`; {suggest(name, specs)}", "transform")
    return specs[name or next(iter(specs))]
