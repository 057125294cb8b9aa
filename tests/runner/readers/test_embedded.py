"""Tables inside other text, the limits on a file, and the command that an error suggests."""

import gzip
import json
import shlex

import pytest

import macrorep
from macrorep.readers.formats.detection import MAX_COLUMNS
from macrorep.readers.formats.text import MAX_LINE
from sample_logs import only_warning, read

ROWS = "   0   10.5   7\n  50   11.5   7\n 100   14.0   7\n"
TABLE = "Step Temp Press\n" + ROWS
BEFORE = "A simulator (2 Aug 2023)\nmass 1 1.0\nthermo_style step temp press\nMemory = 3.1 MB\n"
AFTER = "Loop time of 6.9 on 4 procs\n\nPair 3.1 3.3\n4000 atoms made\nMemory = 3.1\nBins: 1 0 0\n"
COMMAS = "Step,Temp,Press\n0,10.5,7\n50,11.5,7\n100,14,7\n"
UNDERLINED = """\
Name       Note    Temp
------ -------- -------
a b                10.5
c          slow    11.5
d                  14.0
"""


@pytest.mark.parametrize(
    "content",
    [
        BEFORE + TABLE + AFTER,
        BEFORE * 200 + TABLE + AFTER,
        "# averaged over 10 steps\n# " + TABLE,
        "#! FIELDS Step Temp Press\n#! SET min -pi\n" + ROWS,
        "#Fields: " + TABLE,
        "# Time (s) Temp (K) Press (bar)\n" + ROWS,
        "# Time step   Temp   Mean press\n" + ROWS,
        "# Column 1: step\n# Column 2: temp\n# Column 3: press\n" + ROWS,
        '@ xaxis label "Time (ps)"\n@TYPE xy\n@ s0 legend "Temp"\n@ s1 legend "P V"\n' + ROWS,
        '@ yaxis label "Temp (K)"\n0 10.5\n1 11.5\n2 14\n',
        COMMAS.replace("\n50", "\nStep,Temp,Press\n50").replace("\n100", "\nStep,Temp,Press\n100"),
        "Started, seed 42\n" + COMMAS + "Done, 3 rows, 0.3 s, ok\nMean: 3\nBye\nElapsed,3.2\n",
        "key,value\nseed,4\nrate,0.5\n\n" + COMMAS,
        "# draws = 3\n" * 20 + COMMAS.replace("\n0", "\n# Mass:\n# 0.5, 0.4, 0.3\n0") + "# 1 s\n",
        "".join(f'"{line}"\n' for line in COMMAS.split()),
        "".join('"{},""{}"",""{}""";;\n'.format(*line.split(",")) for line in COMMAS.split()),
        "| Step | Temp |\n|---|---|\n| 0 | 10.5 |\n| 1 | 11.5 |\n| 2 | 14 |\n\nDone in 3 s.\n",
        "```\nTemp,Step\n105e-1,0\n115e-1,1\n14,2\n```\n",
        UNDERLINED,
    ],
    ids=range(19),
)
def test_a_table_is_found_and_nothing_else_is_read(project, content):
    log = read(project, content, value="temp")
    assert (log.data.tolist(), log.warnings) == ([10.5, 11.5, 14], ())


@pytest.mark.parametrize(
    ("content", "rows", "code", "first_row"),
    [
        (BEFORE + TABLE + AFTER + TABLE + AFTER, 6, "table_in_parts", 15),
        (TABLE + "WARNING: lost 3 atoms\n" + ROWS, 6, "text_rows", 5),
        (TABLE + AFTER + "Step Temp Volume\n" + ROWS, 3, "other_table", 11),
        (COMMAS + "\nRun,Mean,Max\n1,2,3\n", 3, "other_table", 6),
    ],
    ids=range(4),
)
def test_breaks_in_a_table_are_warned_of(project, content, rows, code, first_row):
    log = read(project, content, value="Temp")
    assert (log.rows, log.data.mean()) == (rows, 12)
    assert only_warning(log, code)["first_row"] == first_row


def test_text_below_two_columns_does_not_make_their_comma_a_decimal_mark(project):
    assert read(project, "in,out\n0,2\n1,3\n2,4\n3,4\nDone\n").data.mean() == 1.75


def test_the_steps_of_slurm_jobs_are_not_counted_twice(project):
    content = (
        "JobID|Start|End\n7|2024-03-04T00:00:00|2024-03-05T00:00:00\n"
        "7.batch|2024-03-04T00:00:00|2024-03-05T00:00:00\n8|2024-03-04T12:00:00|Unknown\n"
    )
    assert read(project, content).data.mean() == 1.5


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: b"x\n1\n" + b"1," * MAX_LINE, "line longer than the limit of 4 MiB"),
        (lambda: gzip.compress(b"1" * 2 * MAX_LINE, 1), "line longer"),
        (lambda: b"1," * MAX_COLUMNS + b"1\n", "more columns than the limit of 20,000"),
        (lambda: b"1 " * MAX_COLUMNS + b"1\n", "more columns"),
    ],
    ids=range(4),
)
def test_limits(project, content, limit):
    with pytest.raises(macrorep.InputError, match=limit):
        read(project, content())


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (BEFORE + TABLE.replace("10.5", "12.5"), "--value Temp"),
        ("began,length\n2024-01-01 10:00,1h\n2024-01-01 11:00,2h\n",
         "--arrival began --duration length"),
        ("id,a,b\n1,0,3\n2,10,12\n3,25,29\n4,40,41\n", "--arrival a --departure b"),
        ("who,what,at\nx,in,0\nx,out,1\ny,in,2\ny,out,5\n", "--case who --event what --time at"),
        ("date,time,n\n2024-01-01,23:00,1\n2024-01-02,01:00,2\n", "--time date+time --count n"),
        ("t,queue,system\n0,0,1\n1,1,2\n", "--time t --count queue"),
        ("seed,a cost\n1,2.5\n2,1.5\n", "--value 'a cost' --run seed"),
        ("date,in,out\n2024-01-01,08:00,09:00\n2024-01-02,08:30,09:30\n",
         "--arrival date+in --departure date+out"),
    ],
    ids=range(8),
)  # fmt: skip
def test_an_unclear_file_gets_a_command_that_works(project, content, flags):
    with pytest.raises(macrorep.InputError, match="would probably work") as error:
        read(project, content)
    command = str(error.value).splitlines()[-1]
    assert command.endswith(flags)
    assert json.loads(project.quick(*shlex.split(command)[1:], "--json").stdout)["rows"] > 1
