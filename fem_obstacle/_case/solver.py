"""The [solver] table."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from .._fields.parameters import names_in, written_out
from .._fields.rules import Faults, one_of
from .._problem.settings import AsPrinted, Exact, GaussSeidel, Method

_METHODS: dict[str, type[Method]] = {kind.name: kind for kind in (Exact, GaussSeidel, AsPrinted)}
_KEYS_OF = {name: [f.name for f in fields(kind)] for name, kind in _METHODS.items()}
_METHOD = one_of(*_METHODS)

KEYS = ("method", *dict.fromkeys(key for keys in _KEYS_OF.values() for key in keys))

logger = logging.getLogger("fem_obstacle")


def read_method(
    table: Mapping[str, Any], overridden: Collection[str], parameters: Mapping[str, float], faults: Faults
) -> Method | None:
    """Where the method is overridden, the file's settings for another method are set aside."""
    if isinstance(delta := table.get("delta"), str):
        table = {**table, "delta": written_out(delta, {k: v for k, v in parameters.items() if k != "h"})}
        if "h" in names_in(delta) & parameters.keys():
            faults.add(
                "solver.delta: uses h, which is both the mesh size and a parameter. Rename the parameter."
            )
    name = None
    with faults.collect():
        default = GaussSeidel.name if "delta" in table else Exact.name
        name = _METHOD.check(table.get("method", default), "solver.method")
    settings = {}
    for key in (key for key in table if key != "method"):
        takers = [method for method, keys in _KEYS_OF.items() if key in keys]
        if name is None:
            with faults.collect():
                _METHODS[takers[-1]](**{key: table[key]})
        elif name in takers:
            settings[key] = table[key]
        elif "method" in overridden and key not in overridden:
            logger.info("solver.%s is set aside: it does not apply to the method %r", key, name)
        else:
            faults.add(
                f"solver.{key}: does not apply to the method {name!r}."
                f" Leave it out, or set method to {' or '.join(map(repr, takers))}."
            )
    if name is not None:
        with faults.collect():
            return _METHODS[name](**settings)
    return None
