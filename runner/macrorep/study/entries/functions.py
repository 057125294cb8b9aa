"""Check the keys of a study file against a user's own function."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID, REQUIRED, Key
from macrorep.study.entries.seeds import SuppliedParameters
from macrorep.usercode import references
from macrorep.usercode.references import UserCode
from macrorep_core.errors import CodedWarning, InputError


class FunctionLoader:
    """Imports each function once, so that a failure is reported once."""

    def __init__(self, code: UserCode, supplied: SuppliedParameters, problems: Problems) -> None:
        self.supplied = supplied
        self._code, self._problems, self.folder = code, problems, code.folder
        self._loaded: dict[str, Any] = {}
        self._errors: set[str] = set()

    def get(self, reference: str, node: Node) -> Any:
        """Return the function, or INVALID if it cannot be loaded."""
        if reference not in self._loaded:
            self._loaded[reference] = INVALID
            try:
                function = references.add(self._code, reference)
                _require_signature(function, reference)
                self._loaded[reference] = function
                for file in references.ignored_files(self._code, reference):
                    text = (
                        f"{file} is not imported, as the standard library has its name: rename it"
                    )
                    self._problems.warn(node, CodedWarning("ignored_file", text))
            except InputError as error:
                if str(error) not in self._errors:
                    self._problems.add(node, "", str(error))
                self._errors.add(str(error))
        return self._loaded[reference]

    def refuse_reserved(
        self, reference: str, given: Mapping[str, Node], reserved: Collection[str], where: str
    ) -> None:
        """Report parameters that a loaded function would never get, since the study uses them."""
        parameters = signature_of(self._loaded[reference], (), inputs=1).keys
        for key in given.keys() & parameters.keys() & {*reserved}:
            message = f"`{key}` is a key of the study file itself: rename the function's parameter"
            self._problems.add(given[key], where, message)


def _require_signature(function: Callable[..., Any], reference: str) -> None:
    try:
        inspect.signature(function)
    except ValueError:
        raise InputError(f"{reference} has no signature: wrap it in a function") from None


def takes_streams(method: Callable[..., Any]) -> bool:
    """Whether a method asks for streams of its own, unless the study sets that keyword."""
    found = inspect.signature(method).parameters.get("streams")
    return found is not None and found.kind is found.KEYWORD_ONLY and found.default is REQUIRED


class Signature(NamedTuple):
    inputs: int | None
    """How many positional arguments it is called with; None for any number."""
    keys: dict[str, Key]
    names: tuple[str, ...] = ()
    """The names of the positional arguments."""
    supplied: Mapping[str, str] = {}
    """The parameters that `seed_as` and `replication_as` name, which are not among the keys."""


def signature_of(
    function: Callable[..., Any], given: Collection[str], inputs: int | None = None
) -> Signature:
    """Splits the parameters into inputs and keys.

    Unless their number is stated, the inputs are the leading parameters that have no default and
    are not among the `given` keys.
    """
    parameters = list(inspect.signature(function).parameters.values())
    kinds = {parameter.kind for parameter in parameters}
    leading = 0
    for parameter in parameters[:inputs]:
        optional = parameter.default is not REQUIRED or parameter.name in given
        if parameter.kind > parameter.POSITIONAL_OR_KEYWORD or (optional and leading):
            break
        leading += 1
    keys = {
        parameter.name: Key(Node, REQUIRED if parameter.default is REQUIRED else None)
        for parameter in parameters[leading:]
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }
    if inspect.Parameter.VAR_KEYWORD in kinds:
        keys = dict.fromkeys(given, Key(Node, None)) | keys
    names = tuple(parameter.name for parameter in parameters[:leading])
    return Signature(None if inspect.Parameter.VAR_POSITIONAL in kinds else leading, keys, names)
