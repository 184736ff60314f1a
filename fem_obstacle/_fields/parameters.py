"""Named numbers for formulas."""

import math
import re
from collections.abc import Mapping

from .._basics.errors import InputError
from .._basics.text import quoted
from .formula import COORDINATES, Formula
from .operations import CONSTANTS, FUNCTIONS
from .rules import Faults, Number, Rule, about

_NAME = re.compile(r"(?<![\w.])[A-Za-z_][A-Za-z_0-9]*")
_NUMBER = Rule(Number, 'a finite number, or a formula in the parameters above it, such as "2*pi*load"')
_TAKEN = {
    **dict.fromkeys(FUNCTIONS, "a function"),
    **dict.fromkeys(CONSTANTS, "a constant"),
    **dict.fromkeys(COORDINATES, "a coordinate"),
    **dict.fromkeys(("and", "or", "not"), "an operator"),
}


def parameter_values(given: object, faults: Faults) -> dict[str, float]:
    """The values by their names in lower case. A faulty one counts as 1, so that it is reported only once."""
    if not isinstance(given, Mapping | None):
        faults.add(
            f'parameters: must give a number for each name, as in {{"load": 20}}, not {quoted(given)}.'
        )
        return {}
    values: dict[str, float] = {}
    for name, value in (given or {}).items():
        with faults.collect():
            folded, earlier = _checked_name(name, values), dict(values)
            values[folded] = 1.0
            with about(key := f"parameters.{name}"):
                number = float(Formula(value, (), earlier)({})) if isinstance(value, str) else value
                values[folded] = _NUMBER.check(number, key)
    return values


def _checked_name(name: object, earlier: Mapping[str, float]) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"parameters.{quoted(name)}: a name is made of the letters a to z, digits and _, and begins with"
            " no digit. Rename it."
        )
    folded = name.lower()
    if folded in _TAKEN:
        raise InputError(
            f"parameters.{name}: in formulas, {folded} is {_TAKEN[folded]}, in any letter case."
            f" Choose another name, such as {folded}_0."
        )
    if folded in earlier:
        raise InputError(f"parameters.{name}: is given twice, in different letter case. Keep one.")
    return folded


def names_in(text: str) -> set[str]:
    """The words of a formula, in lower case."""
    return {name.lower() for name in _NAME.findall(text)}


def written_out(text: str, parameters: Mapping[str, float]) -> str:
    """The formula with each parameter replaced by its value."""

    def value(name: re.Match[str]) -> str:
        number = parameters.get(name.group().lower(), math.nan)
        return name.group() if math.isnan(number) else f"({number!r})"

    return _NAME.sub(value, text)
