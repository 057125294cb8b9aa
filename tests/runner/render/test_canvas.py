"""Figures keep their panels and their scales, whatever is written around them."""

import logging

import pytest

import macrorep
from macrorep.datafiles import figures
from macrorep.render import canvas

LONG = "arrivals_in_groups,other_customers=50000,nurses=3,fast_track=false" * 2


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("row", ["wait", LONG])
@pytest.mark.parametrize("count", [1, 12])
def test_long_texts_leave_room_for_the_panels(row, count):
    with canvas.styled():
        figure, panels = canvas.row_panels([LONG] * count, [row])
        canvas.label_bottoms(panels, LONG)
        canvas.legend_above(figure, {f"{n}{LONG}": panels[0].plot(n)[0] for n in range(6)})
        canvas.footnote(figure, LONG * 3)
        canvas.render(figure, "png")
        above, below = (part[0].get_window_extent() for part in (figure.legends, figure.texts))
        for panel in panels:
            assert min(panel.bbox.size) > 0.25 * figure.dpi
            whole = panel.get_tightbbox()
            assert below.y1 < whole.y0 < whole.y1 < above.y0


@pytest.mark.slow
def test_a_ratio_of_spectra_near_one_has_numbers_on_both_sides():
    ratio = macrorep.Curve([0, 1, 2], [1, 0.8, 1.2])
    curve = macrorep.Curve(ratio.x, ratio.y, terms={"low": ratio, "high": ratio})
    with canvas.styled():
        panel = figures.spectra([("a", None), ("b", None)], [curve] * 2, ratio, "hours").axes[1]
    assert {0.1, 1, 10} <= set(panel.get_yticks())


@pytest.mark.slow
def test_a_pdf_adds_nothing_to_the_users_log(caplog):
    with caplog.at_level(logging.INFO), canvas.styled():
        canvas.render(canvas.panels(1, 1)[0], "pdf")
    assert [record for record in caplog.records if record.name.startswith("fontTools")] == []
