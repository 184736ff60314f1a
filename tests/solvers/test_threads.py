"""Work on a second thread gives the results of one thread, and leaves nothing behind."""

import threading
import weakref

import numpy as np
import pytest
import scipy.sparse as sp

from fem_obstacle._basics.threads import both
from fem_obstacle._linalg import lu


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")


def side_by_side(first=int, second=int):
    """Raises unless the two calls run at the same time."""
    meeting = threading.Barrier(2, timeout=30)
    return both(lambda: (meeting.wait(), first())[1], lambda: (meeting.wait(), second())[1], True)


def test_pairs_within_pairs_return_in_order():
    def leaves(first, count):
        if count == 1:
            return [first]
        half = count // 2
        left, right = both(lambda: leaves(first, half), lambda: leaves(first + half, half), True)
        return left + right

    assert leaves(0, 256) == list(range(256))


@pytest.mark.parametrize("failing", ["first", "second"])
def test_an_error_reaches_the_caller_and_frees_the_core(failing):
    with pytest.raises(ZeroDivisionError):
        side_by_side(**{failing: lambda: 1 / 0})
    assert len(set(side_by_side(threading.get_ident, threading.get_ident))) == 2


def test_factors_are_freed_on_the_thread_that_made_them(monkeypatch):
    """Freed on any other, SciPy's would keep their memory for ever."""
    threads = []

    def splu(*arguments):
        weakref.finalize(factors := np.zeros(1), lambda: threads.append(threading.get_ident()))
        return factors

    monkeypatch.setattr(lu, "splu", splu)
    made = [lu.SparseFactors(sp.eye_array(1), 0)]
    side_by_side(second=made.clear)
    lu.SparseFactors(sp.eye_array(1), 0)
    assert threads == 2 * [threading.get_ident()]
