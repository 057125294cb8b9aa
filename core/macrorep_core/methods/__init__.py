"""The built-in methods, one module for each paper. Importing a module registers its methods."""

from macrorep_core.methods import (  # noqa: F401
    discrimination,
    intervals,
    magnitudes,
    measuring,
    omnibus,
    over_time,
    reporting,
    screening,
    spectra,
    steady,
    validation,
)
from macrorep_core.methods.registry import METHODS

__all__ = ["METHODS"]
