"""A damaged or full cache costs a compilation, and nothing else."""

import errno
import os

import numba
import pytest

from fem_obstacle._linalg import cache


def double(number):
    return 2 * number


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Run the kernel as a new process would, and tell whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache._ForgivingCache, "warned", False)

    def run():
        kernel = cache.cached(numba.njit(double))
        assert kernel(21) == 42
        return bool(kernel.stats.cache_hits)

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_file_is_written_again(fresh, tmp_path, suffix, kept):
    assert not fresh()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert [fresh(), fresh()] == [False, True]


def test_a_full_quota_gives_one_warning_and_leaves_no_index(fresh, tmp_path, monkeypatch, caplog):
    def replace(source, destination, original=os.replace):
        if destination.endswith(".nbc"):
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        original(source, destination)

    monkeypatch.setattr(os, "replace", replace)
    assert [fresh(), fresh()] == [False, False]
    assert caplog.text.count("Disk quota exceeded") == 1
    assert not list(tmp_path.rglob("*.nb?"))
