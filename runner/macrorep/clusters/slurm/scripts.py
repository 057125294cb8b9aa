"""Write job scripts. Only a profile's `setup` and `directives` are code; all else stays text."""

import re
import shlex
import sys
from pathlib import Path

from macrorep.clusters.slurm.profile import Profile
from macrorep.support.processes import SAME_HASHES
from macrorep.support.text import slug
from macrorep_core.errors import InputError

NODE = "macrorep.clusters.slurm.node"
BATCH = "macrorep.cli.job"


def worker_script(profile: Profile, name: str, logs: Path, settings: Path) -> str:
    directives = ["--nodes=1", "--ntasks=1", "--no-requeue", _output(logs, "worker")]
    exports = [f"export {variable}={value}" for variable, value in SAME_HASHES.items()]
    return _script(profile, name, directives, exports, NODE, settings)


def batch_script(profile: Profile, name: str, logs: Path, folder: Path) -> str:
    directives = [
        f"--nodes={profile.nodes or profile.jobs}",
        "--ntasks-per-node=1",
        f"--signal=B:USR1@{min(120, max(profile.seconds, 60) // 4)}",
        "--requeue",
        "--open-mode=append",
        _output(logs, "job"),
    ]
    # Until Python has its handler, the wall-time signal would end the job.
    return _script(profile, name, directives, ["trap '' USR1"], BATCH, folder)


def log_of(logs: Path, kind: str, job: str) -> Path:
    return logs / f"{kind}-{job}.log"


def _script(
    profile: Profile, name: str, own: list[str], first: list[str], module: str, argument: Path
) -> str:
    site = {"partition": profile.partition, "account": profile.account, "qos": profile.qos}
    site = {key: f'"{value}"' if "#" in value else value for key, value in site.items() if value}
    directives = [
        f"--job-name=macrorep-{slug(name).partition('+')[0].replace(',', '_')}",
        *(f"--{key}={value}" for key, value in site.items()),
        f"--cpus-per-task={profile.cores}",
        f"--time={profile.walltime}",
        *own,
    ]
    # SLURM refuses two ways of asking for memory, and some sites allow only the other.
    if not any(re.match("--mem(?!-bind)", line) for line in profile.directives):
        directives.append(f"--mem={profile.megabytes}M")
    command = [profile.python or sys.executable, "-P", "-m", module, str(argument.absolute())]
    lines = [
        "#!/usr/bin/env bash",
        *(f"#SBATCH {line.strip()}" for line in (*directives, *profile.directives)),
        "",
        *first,
        *(["set -e", *profile.setup] if profile.setup else []),
        f"exec {shlex.join(command)}",
    ]
    return "\n".join(lines) + "\n"


def _output(logs: Path, kind: str) -> str:
    folder = str(logs.absolute())
    if "\\" in folder or not folder.isprintable():
        raise InputError(f"SLURM cannot log to {folder!r}: it holds a backslash or a line break")
    pattern = log_of(Path(folder.replace("%", "%%").replace('"', '\\"')), kind, "%j")
    return f'--output="{pattern}"'
