"""What is known of one scenario must reach the others that share it."""

import numpy as np
import pytest

import inline
import macrorep
from macrorep.store.folder import Folder
from macrorep.store.reading import State, Store
from macrorep.store.reconciling import reconcile
from macrorep.study.loading import load_study

CODE = """
from pathlib import Path

LOSS = float(Path(__file__).with_name("loss.txt").read_text())

def f(streams, k, b=1):
    return {"x": LOSS * k * b * streams["x"].random(3)}
"""
STUDY = "model: mine.py:f\nreplications: 4\ngrid: {k: [1, 2, 3]}"


@pytest.mark.slow
def test_a_file_read_on_import_and_runs_kept_before_a_new_axis(project):
    project.write(CODE, "mine.py")
    project.write("100", "loss.txt")
    project.write(STUDY)
    project.run("--workers", 1)
    read = Store.open(Folder(project.path / "out")).catalogue.evidence.read
    assert {name: list(files) for name, files in read.items()} == {
        f"k={k}": ["loss.txt"] for k in (1, 2, 3)
    }

    project.write(STUDY.replace("]}", "], b: [1, 2]}"))
    assert "12/12 replications" in project.run("--workers", 1).stderr
    stored = macrorep.open_results(project.path / "out").trajectory("k=2,b=1", "model", 3)
    assert np.allclose(stored, 200 * macrorep.Streams(0, 3, system="model")["x"].random(3))


def test_a_parameter_called_model_does_not_hide_another_function(project):
    code = "def old(model): return 1\ndef new(model): return 2"
    study = "model: mine.py:old\nreplications: 2\ngrid: {model: [ols]}"
    inline.run(project, study, code)
    changed = load_study(project.write(study.replace("old", "new")))
    with pytest.raises(macrorep.InputError, match=r"model was '.*:old' and is now '.*:new'"):
        reconcile(Folder(project.path / "out"), changed)


def test_a_default_of_nan_is_no_change(project):
    study = "model: mine.py:f\nreplications: 2\n"
    inline.run(project, study, "def f(streams, cap=float('nan')): return 1")
    listed = load_study(project.write(study + "inputs: [mine.py]"))
    store = reconcile(Folder(project.path / "out"), listed)
    assert store.states(listed.scenarios[0], 2).tolist() == [[State.DONE] * 2]
