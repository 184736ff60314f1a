"""Names for the kinds of array that pass between the stages, and a sum of sparse matrices."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy CSR array; SciPy ships no types
Terms: TypeAlias = list[tuple[float, Sparse]]  # weights and matrices


def same_pattern(first: Sparse, second: Sparse) -> bool:
    return all(map(np.array_equal, (first.indptr, first.indices), (second.indptr, second.indices)))


def combination(terms: Terms) -> Sparse:
    """Σ weight · matrix, on the last one's pattern if it can: SciPy's sum takes four times the memory."""
    *others, (weight, last) = terms
    if weight == 1 and not others:
        return last
    last.sum_duplicates()  # so that nothing will sort the shared pattern
    total = sp.csr_array((weight * last.data, last.indices, last.indptr), shape=last.shape)
    for weight, matrix in others:
        if same_pattern(matrix, total):
            total.data += weight * matrix.data
        elif np.count_nonzero(diagonal := matrix.diagonal()) == matrix.nnz:
            total.setdiag(total.diagonal() + weight * diagonal)
        else:
            total = total + weight * matrix
    return total
