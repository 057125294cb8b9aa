"""The defaults that the methods share with the commands. `--help` loads this, so it is light."""

from typing import Final

LEVEL: Final = 0.95
ALPHA: Final = 0.05
WARMUP: Final = 0
BAND: Final = (1, 500)
WINDOW: Final = "parzen"
TOLERANCE: Final = 0.1
SETS: Final = 10
"""The number of consecutive sets into which a record is split."""
COMPARED_BATCHES: Final = 20
"""The batches in `macrorep compare`. The paper has 40, but real records are shorter than runs."""
