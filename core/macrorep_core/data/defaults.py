"""The defaults that the methods share with the commands. `--help` loads this, so it is light."""

from typing import Final

LEVEL: Final = 0.95
ALPHA: Final = 0.05
WARMUP: Final = 0
BAND: Final = (1, 500)
WINDOW: Final = "parzen"
TOLERANCE: Final = 0.1
SETS: Final = 10
"""Of a record that is split into consecutive sets."""
COMPARED_BATCHES: Final = 20
"""Of `macrorep compare`. Records are shorter than simulated runs, for which the paper has 40."""
