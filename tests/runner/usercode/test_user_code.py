import pytest

from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from sample_code import STUDY, write
from support import wait_for


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import no_such_package", "at mine.py:1: ModuleNotFoundError"),
        ("def simulate(:", "SyntaxError"),
        ("def simulated(streams): pass\ndef judge(x): pass", "did you mean `simulated`"),
        ("def simulate(streams, rate): pass\ndef judge(x): pass", "the key `rate` is missing"),
    ],
)
def test_a_mistake_in_the_code_is_reported_once_before_the_run(project, code, cause):
    project.write(code, "mine.py")
    project.write(STUDY + "scenarios: {x: {}, y: {}}\n")
    assert project.quick("run", "study.yaml", code=2).stderr.count(cause) == 1


@pytest.mark.slow
def test_workers_run_the_code_as_it_was_read(project):
    write(project, model="import helper")
    project.write("", "helper.py")
    run = project.start("run", "study.yaml", "--out", "out", "--no-dashboard", "--no-report")
    wait_for((project.path / "out").exists)
    for name in ("mine.py", "helper.py"):
        (project.path / name).unlink()
    assert run.wait() == 0, project.log


@pytest.mark.slow
def test_each_folder_has_its_own_helpers_and_arrays_are_copied(project):
    model = (
        "import numpy, helper\nx = numpy.zeros(5)\ndef f(streams, shift):\n x[:] = helper.K "
        "+ shift\n return x"
    )
    for folder, constant in (("old", 1), ("new", 2)):
        project.write(model, f"{folder}/model.py")
        project.write(f"K = {constant}", f"{folder}/helper.py")
    project.write(
        "import macrorep\ndef f(*xs): return "
        "{'sum': sum(x[0] for x in xs), 'no': macrorep.NotApplicable('never')}",
        "add.py",
    )
    project.write("""
        replications: 2
        systems:
          a: {model: "old/model.py:f", shift: 0}
          b: {like: a, shift: 10}
          c: {model: "new/model.py:f", shift: 100}
        methods: {add: {method: "add.py:f"}}
        """)
    project.run()
    table = project.table("values").set_index("term")
    assert (table["mean"]["sum"], table.not_applicable["no"]) == (1 + 11 + 102, 2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [("above: 0", "rename the function's parameter"), ("table: {1: 5}", "as text")],
)
def test_keys_that_would_not_arrive_as_written_are_refused(project, keys, cause):
    project.write("def simulate(streams): pass\ndef judge(x, above=1, table=None): pass", "mine.py")
    project.write(STUDY.replace('judge"', f'judge", {keys}'))
    assert cause in project.quick("plan", "study.yaml", code=2).stderr


@pytest.mark.slow
def test_code_from_elsewhere_and_the_order_of_a_mapping_are_tracked(project):
    project.write("K = 1", "lib/consts.py")
    head = "import sys\nsys.path.append('lib')\nimport consts\n"
    project.write(
        head + "def simulate(streams): return [1, 2] * 10\ndef judge(x, route): return 1", "mine.py"
    )
    project.write(STUDY.replace('judge"', 'judge", route: {cut: 1, weld: 9}'))
    project.run()
    assert Store.open(Folder(project.path / "out")).catalogue.evidence.read == {}
    project.write(STUDY.replace('judge"', 'judge", route: {weld: 9, cut: 1}'))
    assert "order of a mapping" in project.run(code=2).stderr
    project.write("K = 100", "lib/consts.py")
    assert "has changed" in project.run(code=2).stderr.splitlines()[1].partition("the code of")[2]
