"""These tests run against a real two-node SLURM on loopback."""

import fcntl
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path

import psutil
import pytest
from distributed import Client, Security

import macrorep
from codes import warnings_in
from macrorep.clusters.slurm import commands
from sample_code import THREADED, limits_seen
from support import ROOT, SLOW, require, wait_for

PROFILE = (ROOT / "slurm/local.yaml").read_text()
PATH = os.environ["PATH"]
OUT = "o ut 'a' \"b\" $(touch x) %j #1"
FLAGS = "study.yaml", "--slurm", "profile.yaml", "--out", OUT, "--no-report"

pytestmark = [pytest.mark.xdist_group("slurm"), pytest.mark.slow]


@pytest.fixture(scope="module")
def cluster():
    require(
        shutil.which("slurmctld") and os.geteuid() == 0, "SLURM's daemons, or root, are lacking"
    )
    # The daemons need a folder whose parents all can traverse, and ports that no one else has.
    with (
        tempfile.TemporaryDirectory() as folder,
        open(Path(tempfile.gettempdir(), "macrorep-slurm.lock"), "w") as lock,
    ):
        fcntl.flock(lock, fcntl.LOCK_EX)
        os.chmod(folder, 0o755)
        script, settings = ROOT / "slurm/local-slurm", os.environ | {"LOCAL_SLURM_PORT": "17817"}
        subprocess.run(
            [script, "start", folder], check=True, env=settings, stdout=subprocess.DEVNULL
        )
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
            yield Path(folder)
        subprocess.run([script, "stop", folder], check=True)


@pytest.fixture
def site(cluster, project):
    project.environment = dict(os.environ)
    project.write_slow()
    project.write(PROFILE, "profile.yaml")
    yield project
    for log in (*cluster.glob("log/*"), *project.path.rglob("logs/*")):
        print(log.name, *log.read_text().splitlines()[-25:], sep="\n")  # Shown if the test fails.
    wait_for(lambda: not jobs())
    assert not list(project.path.rglob("keys.json"))
    assert not (project.path / "x").exists()


def slurm(*command):
    """The real command, whatever a test has put on the PATH or in the environment."""
    plain = {"SLURM_CONF": os.environ["SLURM_CONF"], "PATH": PATH}
    return subprocess.run(command, check=True, capture_output=True, text=True, env=plain).stdout


@pytest.fixture
def wrap(site, monkeypatch):
    """Puts a script before a command on the PATH. `$real` is the command itself."""
    monkeypatch.setenv("PATH", f"{site.path / 'bin'}:{PATH}")
    site.environment["PATH"] = os.environ["PATH"]

    def wrapped(name, body):
        script = f"#!/bin/bash\nreal={shutil.which(name, path=PATH)}\n{body}\n"
        site.write(script, f"bin/{name}").chmod(0o755)

    return wrapped


def customize(site, code):
    """Runs `code` at the start of each Python, in the jobs too."""
    site.write(code, "custom/sitecustomize.py")
    site.environment["PYTHONPATH"] = str(site.path / "custom")


def dashboard(site):
    with urllib.request.urlopen(site.status(OUT)["dashboard"] + "?ask", timeout=90) as answer:
        return json.load(answer)


def hurry(job):
    """SLURM holds a requeued job for two minutes."""
    wait_for(lambda: job in jobs("--states=PENDING") and not jobs("--states=COMPLETING"))
    time.sleep(2)  # A node refuses the job if it comes back within the second in which it ended.
    slurm("scontrol", "update", f"jobid={job}", "StartTime=now")


def jobs(*options):
    return slurm("squeue", "--noheader", "--format=%i", *options).split()


@pytest.mark.slow
def test_cancelled_jobs_are_replaced_and_strangers_refused(site, undisturbed):
    # As on Debian, with a profile that names no address, and a user who filters squeue.
    site.write(PROFILE.partition("scheduler_host")[0], "profile.yaml")
    customize(
        site,
        """
        import socket
        real, here = socket.gethostbyname, socket.gethostname()
        socket.gethostbyname = lambda name: "127.0.1.1" if name == here else real(name)
        """,
    )
    site.environment |= {"SQUEUE_USERS": "nobody", "SCANCEL_STATE": "SUSPENDED"}
    run = site.start("run", *FLAGS, "--dashboard", "0")
    wait_for(lambda: site.status(OUT)["done"])
    wait_for(lambda: dashboard(site)["jobs"]["states"] == {"RUNNING": 2})
    assert {row["id"] for row in dashboard(site)["jobs"]["rows"]} == set(jobs())
    (keys,) = site.path.rglob("keys.json")
    assert keys.stat().st_mode & 0o777 == 0o600
    address = json.loads(keys.read_text())["scheduler"]
    for where, security in (
        (address.replace("tls:", "tcp:"), None),
        (address, Security.temporary()),
    ):
        with pytest.raises((OSError, RuntimeError, TimeoutError)):
            Client(where, security=security, timeout=1, set_as_default=False)
    assert {c.laddr.ip for c in psutil.Process(run.pid).net_connections()} == {"127.0.0.1"}
    first = jobs()
    slurm("scancel", *first)
    wait_for(lambda: dashboard(site)["jobs"]["states"].get("CANCELLED") == 2)
    site.release()
    assert run.wait(180) == 0, site.log
    assert site.log.count("submitted job") > len(first)
    assert "ssh -N -L" in site.log
    assert "warning" not in site.log
    assert site.tables(OUT) == undisturbed


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_pending_jobs_show_their_reason_and_are_cancelled(site, number):
    site.write(PROFILE + "directives: [--hold]", "profile.yaml")
    run = site.start(
        "run",
        *FLAGS,
        "--no-dashboard",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: "pending: JobHeld" in site.log)
    run.send_signal(number)
    assert run.wait(90) == 128 + number


@pytest.mark.slow
def test_a_submitted_run_survives_its_wall_time(site, undisturbed):
    assert "--signal=B:USR1" in site.quick("submit", *FLAGS, "--dry-run").stdout
    assert not (site.path / OUT).exists()
    # From a shell inside an allocation, and with defaults that contradict the script.
    inside = slurm("salloc", "--ntasks=3", "--mem-per-cpu=100", "srun", "--cpu-bind=none", "env")
    site.environment |= dict(re.findall(r"(?m)^(SLURM\w+)=(.*)", inside))
    site.environment |= {"SBATCH_PARTITION": "nowhere", "SBATCH_NO_REQUEUE": "1"}
    assert "SLURM_MEM_PER_CPU" in site.environment
    site.command("submit", *FLAGS, "--dashboard", "0")
    (site.path / "slow.py").unlink()
    site.write(SLOW.replace("400", "1").replace("slow.py:simulate", "independent"))
    wait_for(lambda: site.status(OUT)["done"])
    status = site.status(OUT)
    assert status["job"]["state"] == "RUNNING"
    assert status["dashboard"].startswith("http://127.0.0.1:")
    assert [row["id"] for row in dashboard(site)["jobs"]["rows"]] == [status["job"]["id"]]
    slurm("scancel", "--batch", "--signal=USR1", status["job"]["id"])
    wait_for(lambda: status["job"]["id"] in jobs("--states=PENDING"))
    site.release()
    hurry(status["job"]["id"])
    wait_for(lambda: site.status(OUT)["job"]["state"] == "COMPLETED")
    assert "requeueing" in (site.path / status["job"]["log"]).read_text()
    assert site.tables(OUT) == undisturbed


@pytest.mark.slow
def test_a_submitted_run_that_makes_no_progress_gives_up(site):
    site.write(SLOW.replace("0.5", "600"))
    site.command("submit", *FLAGS, "--no-dashboard")
    job = site.status(OUT)["job"]
    log = site.path / job["log"]
    for turn in range(3):
        if turn:
            hurry(job["id"])
        wait_for(lambda: site.status(OUT)["state"] == "running")
        slurm("scancel", "--batch", "--signal=USR1", job["id"])
    wait_for(lambda: site.status(OUT)["job"]["state"] == "FAILED")
    assert "giving up" in log.read_text()
    assert "more than the wall time of 00:10:00" in site.quick("status", OUT).stdout


@pytest.mark.slow
def test_worker_jobs_are_not_replaced_for_ever_if_no_replication_fits(site, wrap):
    # SLURM's shortest time limit is a minute.
    wrap("squeue", 'set -o pipefail; $real "$@" | sed s/CANCELLED/TIMEOUT/')
    site.write(SLOW.replace("0.5", "600"))
    site.write(PROFILE.replace("jobs: 2", "jobs: 1"), "profile.yaml")
    customize(
        site,
        """
        import sys
        if "run" in sys.orig_argv:
            from macrorep.clusters.slurm import jobs
            jobs._POLL = jobs._SLOWEST_POLL = 0.3
        """,
    )
    run = site.start("run", *FLAGS, "--dashboard", "0")
    wait_for(lambda: site.status(OUT).get("dashboard"))
    for turn in range(1, 4):
        wait_for(lambda turn=turn: site.log.count("submitted job") == turn)
        wait_for(lambda: any(row["workers"] for row in dashboard(site)["jobs"]["rows"]))
        slurm("scancel", *jobs())
    assert run.wait(90) == 1
    warned = map(warnings_in, site.log.splitlines())
    assert [codes["idle_turn"]["turns"] for codes in warned if "idle_turn" in codes] == [1, 2]
    assert "more than the wall time of 00:10:00: raise" in site.log


@pytest.mark.slow
def test_a_job_on_another_cluster_with_a_lost_node_and_a_busy_controller(site, wrap, monkeypatch):
    busy = site.path / "busy"
    wrap("sbatch", 'set -o pipefail; echo "Welcome to 2 clusters"; $real "$@" | sed "s/$/;far/"')
    for name in ("squeue", "scancel"):
        wrap(
            name,
            f"""[[ "$1 $2" == "-M far" ]] || {{ touch {site.path}/strayed; exit; }}
            if rm {busy}-once 2>/dev/null || [[ -e {busy} ]]; then
                echo "slurm_load_jobs error: Socket timed out" >&2; exit 1
            fi
            echo "CLUSTER: far"; exec $real "${{@:3}}"
            """,
        )
    customize(
        site,
        """
        import os, sys
        if "macrorep.cli.job" in sys.orig_argv:
            from macrorep.clusters.slurm import launchers
            launchers._SHORTAGE_SECONDS = 1
        elif "macrorep.clusters.slurm.node" in sys.orig_argv and os.environ["SLURM_NODEID"] == "1":
            os._exit(1)
        """,
    )
    monkeypatch.setattr(commands, "_PAUSES", (0, 0))
    monkeypatch.setenv("SQUEUE_USERS", "nobody")
    monkeypatch.setenv("SCANCEL_STATE", "SUSPENDED")
    site.command("submit", *FLAGS, "--no-dashboard")
    assert "macrorep cancel" in site.quick("submit", *FLAGS, code=2).stderr

    log = site.path / site.status(OUT)["job"]["log"]

    def shortages():
        return [warnings_in(line).get("too_few_workers") for line in log.read_text().splitlines()]

    wait_for(lambda: site.status(OUT)["done"] and {"workers": 1} in shortages())
    assert "1 of 2 workers" in site.quick("status", OUT).stdout

    busy.touch()
    for command in (("cancel", OUT), ("submit", *FLAGS)):
        assert "is unknown, so nothing was done" in site.quick(*command, code=1).stderr
    assert "unknown, since squeue fails" in site.quick("status", OUT).stdout
    assert jobs("--states=RUNNING") == jobs() == [site.status(OUT)["job"]["id"]]

    busy.rename(f"{busy}-once")
    assert "Cancelled job" in site.quick("cancel", OUT).stdout
    assert site.status(OUT)["state"] == "incomplete"
    busy.touch()
    assert site.status(OUT)["state"] == "unknown"
    assert not (site.path / "strayed").exists()


@pytest.mark.slow
def test_a_search_over_a_program_with_packed_trajectories(site):
    site.write(
        """
        replications: 100
        systems:
          sim:
            model: command
            argv: [awk, -f, "{here}/level.awk", "{seed}", $level]
            read: {file: out.csv, time: t, count: n}
        solve: {parameter: level, between: [1, 9], step: 1, target: 6}
        keep: {layout: packed, trajectories: 2}
        """
    )
    site.write(
        """
        BEGIN {
            srand(ARGV[1] + 0); print "t,n" > "out.csv"
            for (t = 0; t < 20; t++) print t "," ARGV[2] + int(4 * rand()) > "out.csv"
        }
        """,
        "level.awk",
    )
    site.command("submit", *FLAGS, "--no-dashboard")
    site.run("--workers", 1)
    wait_for(lambda: not jobs())
    assert site.status(OUT)["job"]["state"] == "COMPLETED"
    assert site.tables(OUT) == site.tables()
    assert site.table("solutions", OUT).solution[0] == pytest.approx(4.5, abs=0.2)
    tried = site.status(OUT)["scenarios"]
    assert all(scenario["total"] for scenario in tried)
    here, there = (macrorep.open_results(site.path / out) for out in ("out", OUT))
    paths = [results.trajectory(tried[0]["scenario"], "sim") for results in (here, there)]
    assert paths[0].values.tolist() == paths[1].values.tolist()
    assert (site.path / OUT / "store.zarr/packed").is_dir()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_replication_of_two_cores_has_a_node_to_itself(site, command):
    site.write(THREADED, "mine.py")
    site.write(re.sub(r"(?m)^cores: \d+", "cores: 2", PROFILE), "profile.yaml")
    study = "{model: 'mine.py:simulate', replications: 8, keep: 0, cores_per_replication: %d}"
    site.write(study % 3)
    assert "raise its `cores`" in site.command(command, *FLAGS, code=2).stderr
    site.write(study % 2)
    site.command(command, *FLAGS)
    wait_for(lambda: not jobs())
    threads, workers = limits_seen(site, OUT)
    assert (threads, workers <= 2) == ({2}, True)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_rejected_job_shows_slurms_message(site, command):
    site.write(PROFILE.replace("partition: main", "partition: nowhere"), "profile.yaml")
    assert "nvalid partition" in site.command(command, *FLAGS, "--no-dashboard", code=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        ("module_that_is_not_there", "command not found"),
        ("export PYTHONPATH=$PWD/other", "has macrorep 0.0.1"),
    ],
)
def test_workers_that_cannot_start_are_reported_with_their_log(site, setup, cause):
    site.write(
        "import macrorep.version\nmacrorep.version.__version__ = '0.0.1'", "other/sitecustomize.py"
    )
    site.write(f"{PROFILE}setup: ['{setup}']", "profile.yaml")
    message = site.command("run", *FLAGS, "--no-dashboard", code=1).stderr
    assert cause in message
    assert "logs/worker-" in message


def test_mistakes_in_a_profile_are_listed(project):
    project.write(SLOW.replace('slow.py:simulate", pause: 0.5', 'linear_filter", observations: 50'))
    project.write(
        "cores: 0\nmemory: 16\nwalltime: 2h\npartiton: x\ndirectives: [exclusive]", "profile.yaml"
    )
    message = project.quick("submit", *FLAGS, "--dry-run", code=2).stderr
    assert all(f"profile.yaml:{line}:" in message for line in range(1, 6))
    for profile in (ROOT / "slurm").glob("*.yaml"):
        script = project.quick("submit", "study.yaml", "--slurm", profile, "--dry-run").stdout
        assert subprocess.run(["bash", "-n"], input=script, text=True).returncode == 0
