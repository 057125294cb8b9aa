"""The public names that come from the core describe their arguments, and their examples run."""

import doctest
import inspect
import re

import pytest

import macrorep

METHODS_OF_CLASSES = {
    macrorep.Trajectory: ("from_stays", "from_counts", "mean", "at", "between"),
    macrorep.Streams: ("seed",),
}
EXPORTED = [inspect.unwrap(getattr(macrorep, name)) for name in macrorep.__all__]
PUBLIC = [item for item in EXPORTED if getattr(item, "__module__", "").startswith("macrorep_core.")]
PUBLIC += [getattr(owner, name) for owner, names in METHODS_OF_CLASSES.items() for name in names]
# A Trajectory's constructor is private, and NotApplicable takes what any exception does.
WITHOUT_ARGUMENTS = macrorep.Trajectory, macrorep.NotApplicable

for_each_public_name = pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__qualname__)


def section(item, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", inspect.getdoc(item), re.MULTILINE)
    return found[1] if found else ""


def test_both_functions_and_classes_are_found():
    assert {"wafm", "Estimate"} < {item.__name__ for item in PUBLIC}


@for_each_public_name
def test_the_arguments_and_the_result_are_described(item):
    arguments = set() if item in WITHOUT_ARGUMENTS else set(inspect.signature(item).parameters)
    described = re.findall(r"^    (\w+): \S", section(item, "Args"), re.MULTILINE)
    assert set(described) == arguments - {"self"}
    assert inspect.isclass(item) or section(item, "Returns")


@for_each_public_name
def test_the_example_gives_what_it_shows(item):
    example = doctest.DocTestParser().get_doctest(
        section(item, "Examples"), {}, item.__qualname__, None, None
    )
    assert any(step.want for step in example.examples)
    report = []
    assert not doctest.DocTestRunner(verbose=False).run(example, out=report.append).failed, report
