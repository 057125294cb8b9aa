"""The studies and SLURM profiles that come with macrorep."""

import re
from pathlib import Path

from macrorep.support.text import suggest
from macrorep_core.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel has them inside the package, and a checkout at its top.
_ROOT = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parents[1]


def templates() -> dict[str, Path]:
    studies = sorted(
        (_ROOT / "studies").glob("*.yaml"), key=lambda p: (p.stem != "quickstart", p.stem)
    )
    profiles = sorted((_ROOT / "slurm").glob("*.yaml"))
    return {path.stem: path for path in studies} | {f"slurm-{path.stem}": path for path in profiles}


def summary(template: Path) -> str:
    """A study's description, or a profile's first comment."""
    text = template.read_text("utf-8")
    match = re.search(r"^description: (.*)", text, re.MULTILINE) or re.match(r"# (.*)", text)
    return match[1] if match else ""


def copy(name: str, target: Path | None) -> list[Path]:
    """Copy a template, and the code that it names. Nothing is overwritten."""
    name = name.removesuffix(".yaml").replace("slurm/", "slurm-").removeprefix("studies/")
    if name not in (known := templates()):
        raise InputError(f"there is no template `{name}`; {suggest(name, known)}")
    if target is None or target.is_dir() or not target.suffix:
        target = (target or Path()) / f"{name}.yaml"
    source = known[name]
    code = sorted(set(re.findall(r"\b(?:model|method): (\w+\.py):", source.read_text("utf-8"))))
    copies = {target: source} | {target.with_name(file): source.with_name(file) for file in code}
    for path, original in copies.items():
        if path.exists() and (path == target or path.read_bytes() != original.read_bytes()):
            raise InputError(f"{path} exists already: give another path")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for path, original in copies.items():
            path.write_bytes(original.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    return list(copies)
