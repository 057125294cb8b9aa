"""Which trajectories and magnitudes a study keeps."""

from typing import NamedTuple

from macrorep.study.binding import model_of, options_of
from macrorep.study.recipes import system_recipe
from macrorep.study.spec import Scenario, Study
from macrorep.support.text import digest, slug
from macrorep_core.methods import METHODS

MAIN = "main"
"""Names the first output of a user's model, whose real name is not known before it runs."""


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


def kept_outputs(study: Study, scenario: Scenario) -> tuple[KeptOutput, ...]:
    """List what is stored: each main output, those named by `of`, and each distinct transform."""
    trajectories, magnitudes = (
        study.replications if count is None else min(count, study.replications)
        for count in (study.keep.trajectories, study.keep.magnitudes)
    )
    found: dict[tuple[str, int | None], KeptOutput] = {}
    for name, system in scenario.systems.items():
        uses = [(i, item) for i, item in enumerate(scenario.analyses) if name in item.systems]
        if not uses or not (trajectories or magnitudes):
            continue
        main = main_output(scenario, name)
        fingerprint = digest(system_recipe(study, scenario, name))
        source = study.keep.layout == "packed", fingerprint, scenario.name, name
        outputs = [None, *(analysis.of for _, analysis in uses)] if trajectories else []
        for output in dict.fromkeys(outputs):
            group = _group("trajectories", scenario.name, name, output or main)
            for run in range(system.runs) if system.runs else [None]:
                spec = KeptOutput(group, trajectories, *source, run, output)
                found.setdefault((group, run), spec)
        for index, analysis in uses if magnitudes and study.keep.bins != 0 else []:
            method = METHODS.get(analysis.method)
            if method and method.transformed:
                parts = [method.transformed.name(options_of(analysis))]
                if analysis.of is not None and analysis.of != main:
                    parts.append(analysis.of)
                parts += [] if analysis.above is None else [f"above{analysis.above}"]
                group = _group("magnitudes", scenario.name, name, "-".join(parts))
                spec = KeptOutput(group, magnitudes, *source, None, None, index, study.keep.bins)
                found.setdefault((group, None), spec)
    return tuple(found.values())
