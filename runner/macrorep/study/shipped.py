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
        (_ROOT / "studies").glob("*.yaml"),
        key=lambda path: (path.stem != "what-if", path.stem != "quickstart", path.stem),
    )
    profiles = sorted((_ROOT / "slurm").glob("*.yaml"))
    return {path.stem: path for path in studies} | {f"slurm-{path.stem}": path for path in profiles}


def summary(template: Path) -> str:
    """Return a study's description, or a profile's first comment."""
    text = template.read_text("utf-8")
    match = re.search(r"^description: (.*)", text, re.MULTILINE) or re.match(r"# (.*)", text)
    return match[1] if match else ""


def copy(name: str, target: Path | None) -> list[Path]:
    """Copy a template, and the files that it needs. Nothing is overwritten."""
    name = name.removesuffix(".yaml").replace("slurm/", "slurm-").removeprefix("studies/")
    if name not in (known := templates()):
        raise InputError(f"there is no template `{name}`; {suggest(name, known)}")
    if target is None or target.is_dir() or not target.suffix:
        target = (target or Path()) / f"{name}.yaml"
    source = known[name]
    needed = {target.parent / file: source.parent / file for file in _needed(source)}
    copies = needed | {target: source}
    for path, original in copies.items():
        if path.exists() and (path == target or path.read_bytes() != original.read_bytes()):
            raise InputError(f"{path} exists already: give another path")
    try:
        for path, original in copies.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(original.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    return list(dict.fromkeys([target, *needed]))


def _needed(template: Path) -> list[str]:
    """List the files beside a study that it names, and those that they name or import."""
    found = [template.name]
    for name in found if template.parent.name == "studies" else ():
        text = (template.parent / name).read_text("utf-8", "replace")
        modules = re.findall(r"^\s*(?:from|import) (\w+)", text, re.MULTILINE)
        named = [*re.findall(r"\w[\w/-]*\.\w+", text), *(f"{module}.py" for module in modules)]
        for file in named:
            if file not in found and (template.parent / file).is_file():
                found.append(file)
    return found[1:]
