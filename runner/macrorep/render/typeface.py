"""The figures' typeface: the common letters of DejaVu Sans, with the whole font behind them.

A PDF embeds the glyphs that it uses, and cutting them from the whole font takes as long as drawing
the figure. So a small copy is cut once, and kept in Matplotlib's cache.
"""

import contextlib
import functools
import io
import logging
import os
from pathlib import Path

import matplotlib as mpl
from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import font_manager

_WHOLE, _SMALL = "DejaVu Sans", "DejaVu Sans Common"
_LETTERS = [*range(0x20, 0x100), *map(ord, "−…≤≥’")]


@functools.cache
def families() -> list[str]:
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    path = Path(mpl.get_cachedir(), f"macrorep-common-1-{mpl.__version__}.ttf")
    # A cache that is read-only, full or damaged costs time, and nothing else.
    with contextlib.suppress(OSError, RuntimeError):
        if not path.exists():
            unfinished = path.with_suffix(f".{os.getpid()}")
            unfinished.write_bytes(_cut())
            unfinished.replace(path)
        font_manager.fontManager.addfont(path)
        return [_SMALL, _WHOLE]
    return [_WHOLE]


def _cut() -> bytes:
    font = TTFont(Path(mpl.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), recalcTimestamp=False)
    options = subset.Options(legacy_kern=True, hinting=False, name_IDs=["*"])
    options.drop_tables += ["GDEF", "GPOS", "GSUB", "MATH", "FFTM"]
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=_LETTERS)
    cutter.subset(font)
    for record in font["name"].names:
        if record.nameID in (1, 4, 6, 16):
            record.string = _SMALL.replace(" ", "") if record.nameID == 6 else _SMALL
    data = io.BytesIO()
    font.save(data)
    return data.getvalue()
