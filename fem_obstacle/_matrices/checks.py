"""Users' matrices and vectors, as copies in the form that the solver takes."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Sparse
from .._basics.errors import InputError


def indefinite(evidence: str) -> InputError:
    return InputError(
        f"matrix: is not positive definite: {evidence}. Check its sign, and remove the rows and columns "
        "of unused unknowns and of Lagrange multipliers."
    )


def checked_matrix(given: Any) -> Sparse:
    given = given if sp.issparse(given) else _numbers("matrix", given)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.shape[0]:
        raise InputError(f"matrix: must be square and not empty, but has the shape {given.shape}.")
    if given.dtype.kind == "c":
        raise InputError("matrix: must be real, but is complex.")
    matrix = sp.csr_array(given, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (bad := np.flatnonzero(~np.isfinite(matrix.data))).size:
        row = np.searchsorted(matrix.indptr, bad[0], side="right") - 1
        raise InputError(
            f"matrix: must be finite, but entry ({row}, {matrix.indices[bad[0]]}) is {matrix.data[bad[0]]}."
        )
    if (bad := np.flatnonzero((diagonal := matrix.diagonal()) <= 0)).size:
        raise indefinite(f"entry ({bad[0]}, {bad[0]}) is {diagonal[bad[0]]:g}")
    return matrix


def checked_vector(name: str, given: Any, size: int, infinite: float | None = None) -> Floats:
    """`infinite` is the one value beyond the numbers that is allowed, and that None stands for."""
    values = _numbers(name, infinite if given is None and infinite else given)
    if values.shape not in ((), (size,)):
        raise InputError(
            f"{name}: must be a number or have the shape ({size},) to match the matrix, not {values.shape}."
        )
    values = np.full(size, values)
    if (bad := np.flatnonzero(~np.isfinite(values) & (values != (infinite or 0)))).size:
        allowed = f"finite or {infinite}" if infinite else "finite"
        raise InputError(f"{name}: must be {allowed}, but entry {bad[0]} is {values[bad[0]]}.")
    return values


def checked_bounds(lower: Any, upper: Any, size: int) -> tuple[Floats, Floats]:
    lo, hi = checked_vector("lower", lower, size, -np.inf), checked_vector("upper", upper, size, np.inf)
    if (bad := np.flatnonzero(lo > hi)).size:
        raise InputError(
            f"lower: must not exceed upper, but does in {bad.size} of {size} entries. "
            f"Entry {bad[0]} has {lo[bad[0]]} and {hi[bad[0]]}."
        )
    return lo, hi


def checked_modes(given: Any, size: int) -> Floats:
    modes = _numbers("modes", given)
    if modes.ndim not in (1, 2) or len(modes) != size or not 0 < modes.size <= size**2:
        raise InputError(
            f"modes: must have {size} rows, and a column for each mode, not the shape {modes.shape}."
        )
    if not (np.isfinite(modes).all() and modes.any()):
        raise InputError("modes: must be finite, and not all zero.")
    return modes.reshape(size, -1)


def _numbers(name: str, given: Any) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name}: its rows must have equal lengths.") from None
    if values.dtype.kind not in "biuf" or np.ma.is_masked(given):
        found = f"{type(given).__name__} of {values.dtype}" if values.ndim else type(given).__name__
        raise InputError(f"{name}: must be an array of real numbers, not {found}.")
    return values.astype(float)
