"""One of several loads, as a result of its own."""

from dataclasses import replace

from .._basics.errors import InputError
from .._basics.text import quoted
from .record import Result

_OWN = ("state", "contact", "contact_force", "source", "target", "weight")


def under_load(result: Result, load: str | None) -> Result:
    """The result in which the plain names of the fields stand for that load."""
    if load is None:
        return result
    if not isinstance(load, str) or load not in (result.loads or ()):
        present = f"It has {', '.join(result.loads)}." if result.loads else "Its problem had no [loads]."
        raise InputError(f"load: this result has no load {quoted(load)}. {present}")
    own = {name: result._by_load.get(f"{name}_{load}") for name in _OWN}
    return replace(result, **own, loads=None)  # type: ignore[arg-type]


def split_name(result: Result, field: str) -> tuple[str, str | None]:
    """The plain name of a field, and the load that it belongs to."""
    names = {f"{name}_{load}": (name, load) for name in _OWN for load in result.loads or ()}
    return names.get(field, (field, None))
