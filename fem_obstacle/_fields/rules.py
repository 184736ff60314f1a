"""Rules for plain settings, shared by the Python interface and the case file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from .._basics.errors import InputError, suggestion
from .._basics.text import quoted


class Faults:
    """Collects input errors, so that the user sees all of them at once, one a line."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str) -> None:
        self.messages += message.split("\n")

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def raise_any(self) -> None:
        if self.messages:
            raise InputError("\n".join(dict.fromkeys(self.messages)))


@contextmanager
def about(key: str) -> Iterator[None]:
    """Begin the message of an input error with the key that caused it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{key}:", f"{key}.")):
            raise
        raise InputError(f"{key}: {error}") from error.__cause__


@dataclass(frozen=True)
class Rule:
    """A type for Pydantic to check, and the words that tell the user what would be right."""

    annotation: Any
    expected: str
    choices: tuple[str, ...] = ()

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.annotation)

    def check(self, value: object, key: str) -> Any:
        """Return the value in its plain form."""
        value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        try:
            return self._adapter.validate_python(value)
        except ValidationError:
            if value is None:
                raise InputError(f"{key}: is missing. Give {self.expected}.") from None
            near = suggestion(value, self.choices) if isinstance(value, str) else ""
            raise InputError(f"{key}: must be {self.expected}, not {quoted(value)}.{near}") from None

    def or_none(self) -> "Rule":
        return Rule(self.annotation | None, self.expected, self.choices)


def _no_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("true and false are no numbers")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_no_flag)]
Whole = Annotated[int, BeforeValidator(_no_flag)]

Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]


def nested(bounds: Any) -> Any:
    """One pair needs no outer brackets."""
    return [bounds] if isinstance(bounds, list | tuple) and bounds and np.isscalar(bounds[0]) else bounds


BOUNDS = Rule(
    Annotated[list[Pair], Field(min_length=1, max_length=3), BeforeValidator(nested)],
    "one to three pairs of bounds, as in [[0, 1], [0, 1]]",
)
FLAG = Rule(bool, "true or false")
POSITIVE = Rule(Annotated[Number, Field(gt=0)], "a positive number")
FRACTION = Rule(Annotated[Number, Field(gt=0, le=1)], "a number above 0 and at most 1")


def whole(least: int, most: int = 10**9) -> Rule:
    span = f"from {least} to {most:,}" if most > least + 1 else f"{least} or {most}"
    return Rule(Annotated[Whole, Field(ge=least, le=most)], f"a whole number, {span}")


def one_of(*choices: str) -> Rule:
    """One of some words, in any letter case."""
    by_folded = {choice.casefold(): choice for choice in choices}

    def spelling(value: object) -> object:
        if not isinstance(value, str):
            return value
        return by_folded.get("-".join(value.casefold().replace("_", " ").replace("–", " ").split()), value)

    expected = f"{', '.join(map(repr, choices[:-1]))} or {choices[-1]!r}"
    return Rule(Annotated[Literal[choices], BeforeValidator(spelling)], expected, choices)
