"""The columns that each table has after those that say which line a row belongs to."""

_SPREAD = ("mean", "sd", "mcse", "q025", "q50", "q975", "theory")
_INTERVAL = ("ci_low", "ci_high")
_PERFORMANCE = (
    "bias", "empirical_se", "model_se", "relative_error", "mse", "rmse", "coverage",
    "debiased_coverage", "relative_precision",
)  # fmt: skip

COUNTS = ("replications", "failed", "not_applicable")
COLUMNS = {
    "power": ("alpha", "rejection_rate", "mcse", *_INTERVAL),
    "statistics": (
        "mean", "sd", "mean_abs", "median_abs", "q025", "q25", "q50", "q75", "q975", "q95_abs",
    ),
    "coverage": ("level", "truth", "coverage", "mcse", *_INTERVAL, "mean_half_width", "bias"),
    "curves": ("x", *_SPREAD),
    "values": (*_SPREAD, *_INTERVAL),
    "differences": (
        "baseline", "pairs", "difference", "mcse", *_INTERVAL, "relative", "variance_ratio",
    ),
    "ranking": ("mean", "gap", *_INTERVAL, "verdict"),
    "estimates": ("truth", *(name + end for name in _PERFORMANCE for end in ("", "_mcse"))),
    "solutions": ("parameter", "target", "solution", *_INTERVAL),
}  # fmt: skip
YIELDING = {"values": _INTERVAL}
"""Columns that came after their table was released. They give way to a user's of the same name."""
NOT_FLOATS = ("baseline", "pairs", "verdict", "parameter")
