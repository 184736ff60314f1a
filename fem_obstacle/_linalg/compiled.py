"""How the kernels are compiled, and the form in which they take a sparse matrix."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
import scipy.sparse as sp
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, overload

from .._basics.arrays import Floats, Indices, Sparse
from .cache import cached

Csr = tuple[Indices, Indices, Floats]  # indptr, indices and data
AHEAD = np.uint64(512)  # entries of a matrix: about those that a kernel reads while the memory answers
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


def fetch(array: Floats | Indices, place: np.uint64) -> None:
    """In a kernel, have this entry brought to the cache. It is only a hint, and may lie outside the array.

    The processor's own foresight fails on short rows, and a large matrix then takes half as long again.
    """


@overload(fetch)
def _fetch(array: Any, place: Any) -> Any:
    def compiled(array: Any, place: Any) -> Any:
        _prefetch(array, place)

    return compiled


@intrinsic
def _prefetch(typing: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        address = builder.bitcast(builder.gep(data, arguments[1:]), pointer)
        reading, kept, of_data = number(0), number(3), number(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [address, reading, kept, of_data])

    return numba.void(array, place), generate
