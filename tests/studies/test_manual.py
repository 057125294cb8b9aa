"""The manual's examples, run page by page in an empty folder.

A block with a title is a file. Otherwise `sh` and `python` blocks are run, and a `text` block is
what the command before it printed. `console` blocks need a cluster, or a checkout. A
command that is meant to fail ends in `# exits with N`.
"""

import re
import shlex
import subprocess
import sys

import pytest

import macrorep
from macrorep.cli import main
from macrorep.clusters.slurm.profile import Profile
from macrorep.config.typed import keys_of
from macrorep.study import keys
from macrorep_core.methods import METHODS
from macrorep_core.models import MODELS
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*)")?\n((?:.*\n)*?)```', re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_and_links(project, page):
    text, printed = page.read_text(), ""
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
    for language, title, body in BLOCK.findall(text):
        if title:
            project.write(body, title)
        elif language == "python":
            subprocess.run([sys.executable, "-c", body], cwd=project.path, check=True)
        elif language == "sh":
            for line in body.splitlines():
                name, *arguments = shlex.split(line, comments=True)
                assert name == "macrorep"
                code = int(found[1]) if (found := re.search(r"# exits with (\d+)", line)) else 0
                command = project.either if arguments[0] in ("run", "plan") else project.quick
                printed = command(*arguments, code=code).stdout
        elif language == "text":
            assert body in printed


def test_the_reference_names_everything():
    def page(name):
        return "".join(found.read_text() for found in PAGES if found.stem == name)

    models = [key for model in MODELS.values() for key in keys_of(model)]
    expected = {
        "python": set(macrorep.__all__) - set(METHODS),
        "methods": {
            *METHODS,
            *(key for item in METHODS.values() for key in keys_of(item.function)),
        },
        "study-file": {*keys.STUDY, *keys.SYSTEM, *keys.METHOD, *MODELS, *models},
        "profile": set(keys_of(Profile)),
    }
    for name, words in expected.items():
        assert [word for word in words if f"`{word}" not in page(name)] == []
    on_flags = "".join(map(page, ("commands", "own-data", "files", "several-runs")))
    for name, command in main.commands.items():
        assert f"macrorep {name}" in command.help
        flags = [p.opts[0] for p in command.params if p.opts[0].startswith("--") and not p.hidden]
        assert [flag for flag in flags if flag not in on_flags] == []
