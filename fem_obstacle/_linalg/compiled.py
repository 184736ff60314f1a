"""How the kernels are compiled, and the form in which they take a sparse matrix."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
import scipy.sparse as sp
from numba.core import event

from .._basics.arrays import Floats, Indices, Sparse
from .cache import cached

Csr = tuple[Indices, Indices, Floats]  # indptr, indices and data
Function = TypeVar("Function", bound=Callable[..., Any])


def as_arrays(matrix: Sparse) -> Csr:
    # Unsigned indices spare the kernels Numba's test for negative ones.
    indptr, indices = (
        a.astype(np.int32, copy=False).view(np.uint32) for a in (matrix.indptr, matrix.indices)
    )
    return indptr, indices, matrix.data


def as_matrix(arrays: Csr) -> Sparse:
    """The square matrix of these arrays, which it shares."""
    indptr, indices, data = arrays
    matrix = sp.csr_array((data, indices.view(np.int32), indptr.view(np.int32)), shape=(indptr.size - 1,) * 2)
    matrix.has_canonical_format = True
    return matrix


class _Notice(event.Listener):
    """Says, once, that the kernels were not found in Numba's cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.given = True
            logging.getLogger("fem_obstacle").info(
                "Compiling the multigrid kernels; this takes a few seconds."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _Notice())


def kernel(function: Function) -> Function:
    # Not all of fastmath: bounds may be infinite, and the order of the sums is chosen.
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    return cast(Function, cached(numba.njit(**options)(function)))
