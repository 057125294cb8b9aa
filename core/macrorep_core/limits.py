"""Sizes past which input is refused, each well above real use."""

RUN_LENGTH = 200_000_000
SAMPLES = 2**24
BATCHES = 1_000_000
SERVERS = 1_000_000
FACTORS = 30
CURVE_POINTS = 100_000
