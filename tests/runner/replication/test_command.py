import json
import re
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest

from codes import warnings_in
from macrorep import InputError, Streams
from macrorep.replication import command
from macrorep.replication.printed import measures_in
from macrorep.study.loading import load_study
from support import living, require, wait_for

pytestmark = pytest.mark.usefixtures("shell")


@pytest.fixture
def shell():
    require(shutil.which("sh") and shutil.which("awk"), "sh or awk is not on the PATH")


@pytest.fixture
def once(project, monkeypatch):
    """One run of a command, which must leave no folder."""
    monkeypatch.chdir(project.path)
    (temporary := project.path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))

    def run(argv, parameters=None, **keys):
        system = {"model": "command", "argv": argv, **keys}
        study = load_study({"replications": 1, "parameters": parameters, "systems": {"s": system}})
        try:
            model = command.model(study.scenarios[0].systems["s"].parameters, study.folder)
            return model(Streams(1, 7))
        finally:
            assert list(temporary.iterdir()) == []

    return run


@pytest.mark.parametrize(
    ("argument", "codes"),
    [
        ("{here}/rates.csv", []),
        ("rates.csv", ["argument_without_here"]),
        ("{here}/rate.csv", ["argument_file_missing"]),
    ],
)
def test_an_argument_that_misses_its_file_gets_a_warning(project, argument, codes):
    project.write("1", "rates.csv")
    system = {"model": "command", "argv": ["awk", "1", argument]}
    path = project.write(json.dumps({"replications": 1, "systems": {"s": system}}))
    assert list(warnings_in(load_study(path).warnings)) == codes


def test_each_parameter_arrives_as_one_argument(once, project):
    project.write('printf "%s\\0" "$@" "$(ls -A)" > "$(dirname "$0")/got"; echo "{}"', "show.sh")
    text = "a b; $(touch x) 'q\" {seed} {{ }} $HOME\n* é"
    values = {"text": text, "rate": 0.5, "on": True, "list": [1, "a", {"b": {}}], "empty": ""}
    argv = ["$text", "-t={text}", "$rate", "{on}", "$list", "$empty", "{own}", 3, "$$rate"]
    argv += ["{{rate}}", '{"a": {rate} }', "{seed}:{replication}"]
    once(["sh", "{here}/show.sh", *argv], values, own="$rate")
    assert (project.path / "got").read_text("utf-8").split("\0") == [
        *(text, f"-t={text}", "0.5", "true", json.dumps(values["list"]), "", "0.5", "3", "$rate"),
        *("{rate}", '{"a": 0.5 }', f"{Streams(1, 7).seed()}:7", "", ""),
    ]


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        ("[no-such-program]", "no program `no-such-program`"),
        ("[./sim.sh]", 'write "{here}/sim.sh"'),
        ('["{here}/sim.sh"]', "chmod"),
        ('[sh, "{here}/sin.sh"]', "did you mean `sim.sh`"),
        ('[sh, "{rat}"]', "did you mean `rate`"),
        ('[sh, "{seed}"]', "rename the parameter `seed`"),
        ("[sh, {replication}]", "put {replication} in quotes"),
        ("sh sim.sh", "must be a list"),
        ("[sh], read: {tiem: t}", "did you mean `time`"),
        ("[sh], colour: red", "unknown key `colour`"),
    ],
)
def test_a_mistake_is_refused_before_any_work(project, argv, cause):
    project.write("", "sim.sh")
    text = f"systems: {{s: {{model: command, argv: {argv}}}}}\nreplications: 1\n"
    with pytest.raises(InputError, match=f"study.yaml:1: .*{re.escape(cause)}"):
        load_study(project.write(text + "parameters: {rate: 1, seed: 2}"))


def test_the_files_that_argv_names_are_inputs(project):
    named = ("a b.csv", "a.jar", "b.jar", "in.csv", "my model.R", "sim")
    for name in (*named, "trace0", "trace1", "other"):
        project.write("", name)
    argv = ["sh", "--in={here}/a b.csv", "{here}/a.jar:{here}/b.jar", "{here}/trace{replication}"]
    argv += ["{here}/sim {seed} <{here}/in.csv|cat", "source('{here}/my model.R')"]
    study = {"replications": 1, "systems": {"s": {"model": "command", "argv": argv}}}
    assert load_study(project.write(json.dumps(study))).inputs == named


def test_a_program_may_not_write_a_file_that_replications_share(once, project):
    def writing(name):
        return once(["sh", "-c", 'echo \'{"x": 1}\' >> "$0"; cat "$0"', name])

    for _ in ("is new", "exists"):
        with pytest.raises(RuntimeError, match=r"out\.json changed .* without \{here\}"):
            writing("{here}/out.json")
    assert writing("out.json") == writing("{here}/out{replication}.json") == {"x": 1}
    assert (project.path / "out7.json").exists()


@pytest.mark.parametrize(
    "printed",
    [
        'step {1}\n{"a": 0}\n{"a": 1.5, "b": null}\n\n',
        'done\n{\n  "a": 1.5,\n  "b": -nan\n}',
        'result: {"a": "1.5", "b": ["NA"]}',
        "1,2,3\na, b\r\n1.5, NA\r\n",
        '"","a","b"\n"1",1.5,NA\n',
        "a;b\n1,5;\n",
        "a\tb\n1.5\t\n",
    ],
)
def test_measures_as_programs_print_them(printed):
    assert measures_in(printed) == {"a": 1.5, "b": None}


@pytest.mark.parametrize(
    "printed",
    [
        "",
        "3.2",
        "a,b\n1,2\n3,4",
        "a\n1,5",
        "a,a\n1,2",
        "starting\ndone",
        '{"a": 1}\nbye',
        '{"a": {}',
    ],
)
def test_other_output_is_not_taken_for_measures(printed):
    with pytest.raises(InputError, match="must end with"):
        measures_in(printed)


@pytest.mark.parametrize(
    "printed", ["a\tb\n1,5\t2", 'a,b\n"1,234.5",2', "a;b\n1.234,5;2", "a,b\n0.15D+01,2"]
)
def test_a_number_that_cannot_be_read_is_not_taken_for_a_label(printed):
    with pytest.raises(InputError, match="`a` is printed as"):
        measures_in(printed)
    assert measures_in("a;b\n1.2.3;2,5") == {"a": "1.2.3", "b": 2.5}


def test_a_log_is_read(once):
    write = "printf 't,n\\n0,1\\n2,3\\n5,0\\n'"
    for script, read in ((f"{write} > o.csv", {"file": "o.csv"}), (write, {})):
        run = once(["sh", "-c", script], read=read | {"time": "t", "count": "n"})
        assert run["trajectory"].mean() == pytest.approx((2 * 1 + 3 * 3) / 5)
    with pytest.raises(InputError, match=r"wrote no p\.csv, but o\.csv"):
        once(["sh", "-c", f"{write} > o.csv"], read={"file": "p.csv"})


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (
            "echo 'Error: no beds' >&2; echo halted >&2; exit 3",
            r"code 3: Error: no beds halted\n.*\nhalted",
        ),
        (
            r"printf 'Error in f() :\n  no beds\nCalls: g\nExecution halted' >&2; exit 1",
            r"code 1: Error in f\(\) : no beds\n",
        ),
        ("kill -KILL $$", "signal 9"),
        ("while :; do echo $$; done", "limit of 10 kB to standard output"),
        ("while :; do echo $$ >&2; done", "limit of 10 kB to standard error"),
    ],
)
def test_a_failure_has_its_cause(once, monkeypatch, script, cause):
    monkeypatch.setattr(command, "MAX_PRINTED", 10_000)
    with pytest.raises(RuntimeError, match=cause):
        once(["sh", "-c", script])


@pytest.mark.slow
def test_the_template_agrees_with_theory_and_notices_a_new_program(project):
    project.quick("new", "command", "study.yaml")
    project.run("--workers", 1, "--replications", 20)
    delayed = project.table("values").query("term == 'delayed'")
    assert np.all(abs(delayed["mean"] - delayed.rate) < 4 * delayed.mcse)
    assert project.table("differences").variance_ratio.min() > 1

    replayed = project.quick("replay", "out", "--scenario", "rate=0.7", "--replication", 3).output
    assert re.search(r"awk -f \S+queue.awk \d+ 0.7 5000", replayed)
    shutil.rmtree(Path(re.search(r"kept: (.*)", replayed)[1]).parent)

    program = project.path / "queue.awk"
    program.write_text(program.read_text().replace("exponential(1) ", "1 "))
    assert "queue.awk" in project.run("--workers", 1, code=2).stderr


@pytest.mark.slow
def test_timeout_and_ctrl_c_leave_no_process_or_folder(project):
    project.write('sleep 600 & echo "$! $PWD" >> "$(dirname "$0")/started"; wait', "hang.sh")
    project.write("", "started")
    study = 'replications: 2\nsystems: {s: {model: command, argv: [sh, "{here}/hang.sh"]}}\n'

    def started():
        return [line.split(" ", 1) for line in (project.path / "started").read_text().splitlines()]

    project.write(study + "timeout: 0.5")
    assert "timeout" in project.run("--workers", 1, code=1).stderr
    before = len(started())
    project.write(study)
    run = project.start(
        *("run", "study.yaml", "--workers", 1, "--no-dashboard", "--no-report"),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: len(started()) > before)
    run.send_signal(signal.SIGINT)
    assert run.wait(60) == 130
    pids = {int(pid) for pid, _ in started()}
    wait_for(
        lambda: not living(process for process in psutil.process_iter() if process.pid in pids), 10
    )
    wait_for(lambda: not any(Path(folder).exists() for _, folder in started()), 10)
