"""The built-in models, by their names in a study file."""

from macrorep_core.models.base import Model
from macrorep_core.models.queue import Queue
from macrorep_core.models.series import Independent, LinearFilter

MODELS: dict[str, type[Model]] = {
    "queue": Queue,
    "independent": Independent,
    "linear_filter": LinearFilter,
}
