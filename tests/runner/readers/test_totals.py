import pandas as pd
import pytest

import macrorep
from codes import warnings_in
from sample_logs import BODY, WAITS, read


@pytest.mark.parametrize(
    ("rows", "left_out"),
    [
        (BODY + ",50\n", [12]),
        (BODY + "Totaal,50.02\n", [12]),
        (BODY + ",5\n,50\n,2.6\n", [12, 13, 14]),
        (",50\n" + BODY, [2]),
        (BODY + "Total (10 rows),50\nStd dev,2.6\n", [12, 13]),
        (BODY + "Average,5\n" + "\n" * 12, [12]),
        (BODY + "North Total,50\n" + BODY + "Subtotal,50\n" + BODY, [12, 23]),
        (BODY + "Hip total,5\nsum,5\n" + BODY, []),
        (BODY + "Max Planck,4\nNorth,6\n", []),
    ],
    ids=range(9),
)
def test_totals_are_left_out(project, rows, left_out):
    log = read(project, "ward,wait\n" + rows)
    assert log.data.mean() == 5
    expected = {"rows": len(left_out), "first_row": left_out[0]} if left_out else None
    assert warnings_in(log.warnings) == ({"totals_left_out": expected} if left_out else {})


def test_totals_in_every_shape_and_source(project):
    frame = pd.DataFrame({"in": range(10), "duration": WAITS})
    frame.loc[10] = frame.sum()
    assert macrorep.read_log(frame).data.mean() == pytest.approx(50 / 17)
    assert macrorep.read_log(frame, time=1, count=2).end == 9
    asked = read(project, "ward,wait\n" + (BODY + "Total,50\n") * 3, where={"ward": "Total"})
    assert (asked.data.tolist(), asked.warnings) == ([50] * 3, ())
