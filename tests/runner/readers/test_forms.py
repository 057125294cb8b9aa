import bz2
import datetime
import gzip

import pandas as pd
import pytest

import macrorep
from sample_logs import CLEAN, MEAN, read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("utf-16-le"),
        CLEAN.replace("id", "größe").encode("cp1252"),
        gzip.compress(CLEAN.encode()),
        bz2.compress(CLEAN.encode(), 1),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1003", "1.003"),
        CLEAN.replace("1003.5", '"1,003.5"'),
        "Visits, ward 3\nExported,2024-05-01,\n\n"
        + CLEAN.replace("\n2", '\n# a 6" note\n\n2')
        + "\n\n",
        "# " + CLEAN,
        CLEAN.upper(),
        CLEAN.replace("id,", ""),
        "\n".join([CLEAN.split()[0], *CLEAN.split()[:0:-1]]),
    ],
    ids=range(18),
)
def test_a_file_as_people_save_it(project, content):
    log = read(project, content)
    assert (log.kind, log.rows, log.start, log.end, log.warnings) == ("stays", 4, 0.5, 1003.5, ())
    assert log.data.mean() == pytest.approx(MEAN)


def test_workbooks_parquet_and_dataframes(project):
    came = pd.to_datetime(["2024-03-01 08:00", "2024-03-01 09:00"])
    frame = pd.DataFrame(
        {
            "In": came,
            "Out": came + pd.Timedelta(hours=3),
            "stay": pd.Timedelta(hours=3),
            "los_min": 180,
        }
    )
    frame.drop(columns="stay").to_excel(project.path / "a.xlsx", index=False, startrow=2)
    frame.to_parquet(project.path / "a.parquet")
    logs = [
        macrorep.read_log(source)
        for source in (project.path / "a.xlsx", project.path / "a.parquet", frame)
    ]
    logs += [macrorep.read_log(frame, duration=name) for name in ("stay", "los_min")]
    assert {(log.start, log.end, log.data.mean()) for log in logs} == {
        ("2024-03-01T08:00:00", "2024-03-01T12:00:00", 1.5)
    }


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%a, %d %b %Y %H:%M:%S +0100",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M",
        "%Y-%m-%d %H:%M UTC",
        "%m/%d/%Y %I:%M\u202f%p",
    ],
)
def test_spellings_of_times(project, pattern):
    moments = [
        datetime.datetime(2024, 2, day, hour, 30)
        for day, hour in ((1, 0), (2, 12), (3, 9), (13, 23))
    ]
    a, b, c, d = (f'"{moment:{pattern}}"' for moment in moments)
    log = read(project, f"start,end\n{a},{c}\n{b},{d}\n")
    assert log.start.startswith("2024-02-01T00:30:00")
    assert log.data.times.tolist() == [0, 36, 57, 311]


def test_zones_and_split_dates(project):
    log = read(
        project, "in,out\n2024-03-31T01:30+01:00,2024-03-31T03:30+02:00\n", start="2024-03-31 01:00"
    )
    assert (log.data.duration, log.data.mean()) == (1.5, pytest.approx(2 / 3))
    log = read(
        project,
        "day,clock,n\n01/02/2024,23:00,1\n02/02/2024,1:00 AM,2\n",
        time="DAY+2",
        count="n",
        date_format="dmy",
        unit="minutes",
    )
    assert log.data.times.tolist() == [0, 120]
