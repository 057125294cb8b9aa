"""Build the environment of SLURM's commands, without variables that would change our request."""

import os
import re

_FILTERS = ("SQUEUE_", "SCANCEL_", "SCONTROL_", "SINFO_", "SLURM_CLUSTERS")
_ALLOCATION_PREFIXES = ("SLURM_", "SLURMD_", "SRUN_", "PMI_", "PMIX_")
_SITE_VARIABLES = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_CLUSTERS")
_OWN_OPTIONS = re.compile(
    "SBATCH_(ARRAY_INX|ERROR|MEM_BIND.*|MEM_PER_.*|(NO_)?REQUEUE|SIGNAL|TIMELIMIT|WAIT)"
)


def for_queries() -> dict[str, str]:
    """Drop a user's defaults for squeue and the like, which would hide our jobs from us."""
    return {name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)}


def for_sbatch(script: str) -> dict[str, str]:
    """Drop the settings of an allocation that we are in, on which a new job would fail.

    Variables also outrank a script's directives, so those go that the script has a say on.
    """
    options = re.findall(r"(?m)^#SBATCH --([\w-]+)", script)
    overruled = {f"SBATCH_{option.upper().replace('-', '_')}" for option in options}
    if "SBATCH_CLUSTERS" in overruled:
        overruled.add("SLURM_CLUSTERS")
    # Many sites give each job a temporary folder, and remove it with the job.
    if (job := os.environ.get("SLURM_JOB_ID")) and job in os.environ.get("TMPDIR", ""):
        overruled.add("TMPDIR")
    return {
        name: value
        for name, value in os.environ.items()
        if name not in overruled
        and not _OWN_OPTIONS.fullmatch(name)
        and (name in _SITE_VARIABLES or not name.startswith(_ALLOCATION_PREFIXES))
    }
