"""Checks of the numbers from which meshes are made."""

import reprlib
from numbers import Integral, Real

import numpy as np

from ..._basics.arrays import Floats
from ..._basics.errors import InputError

# Products of three coordinates, and their squares, must neither overflow nor vanish.
LARGEST, SMALLEST = 1e40, 1e-40


def shown(value: object) -> str:
    """The value for a message, cut short."""
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of more than 30 digits"
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {shown(value)}.")
    return int(value)


def cell_size(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value <= 0 or not value < LARGEST:
        raise InputError(f"size must be a positive number, the length of an edge, not {shown(value)}.")
    return float(value)


def pairs(value: object, expected: str) -> Floats:
    """The value as finite numbers of shape (count, 2). `expected` says what it should be."""
    try:
        array = np.atleast_2d(np.array(value, dtype=float))
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != 2 or not array.size or not (np.abs(array) < LARGEST).all():
        raise InputError(f"{expected}, in finite numbers, not {shown(value)}.")
    return array
