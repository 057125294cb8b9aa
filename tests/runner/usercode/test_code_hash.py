import pytest

from macrorep.usercode.code_hash import of_source

CODE = """
import math

class Ward:
    beds: int = 3

    def load(self, rate, *more, by=None, **rest):
        try:
            text = f"{rate:>{self.beds}.2f} é" "per" f"{by!r:}{{}}"
        except* ValueError:
            pass
        match more:
            case [1, *_]:
                return {**rest, b"a": 1e3j, None: lambda x=-1: x[1:, ...]}
        return [math.log(x) for x in more if x] or text
"""


def test_the_hash_is_the_same_on_every_version_of_python():
    """Stores hold it, and CI runs this on each version."""
    assert of_source(CODE) == "cbf35306580dc763"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("import math", '"""A ward."""\n\nimport math  # For the logarithm.\n\n'),
        ("= 3\n", '= (0x3)\n    """Staffed ones."""\n'),
        ("**rest):", "\n**rest,\n):\n        'Its load.'"),
        ("pass", "'Nothing to do.'"),
        ('é" "per"', "éper\" u''"),
    ],
)
def test_comments_docstrings_and_layout_do_not_count(old, new):
    assert old in CODE
    assert of_source(CODE.replace(old, new)) == of_source(CODE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 3", "= 3.0"),
        ("= 3", "= '3'"),
        ("by=None", "by"),
        ("x[1:,", "x[:1,"),
        (".2f", ".3f"),
        ("!r", "!s"),
        ("        return [math", "                return [math"),
        ("] or text", "] and text"),
    ],
)
def test_all_else_counts(old, new):
    assert old in CODE
    assert of_source(CODE.replace(old, new)) != of_source(CODE)


def test_a_long_sum_is_no_trouble():
    assert of_source("x = " + "1 + " * 900 + "1") != of_source("x = " + "1 + " * 900 + "2")
