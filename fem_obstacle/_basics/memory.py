"""How much memory this process may use, and how its lack shows."""

import ctypes
import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from .errors import InputError

# The address space that Python, two BLAS with one thread each and Numba's compiler take before any mesh.
# With less, these libraries may hang or abort, which no handler can catch.
LIBRARIES = 600 * 10**6

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_SYMPTOMS = re.compile(r"cannot allocate memory|out of memory|not enough memory|bad_alloc|malloc fails", re.I)
_WORTH_RELEASING = 2_000_000  # unknowns; below them the next arrays reuse it
_SYMPTOMS_UNDER_A_LIMIT = re.compile(r"failed to map segment|cannot map zero-fill|can't start new thread")


def memory_limit() -> tuple[int, str]:
    """Return the bytes that a solve may use, and the words that lead up to that figure in a message."""
    limits = [(int(psutil.virtual_memory().total), "This machine has")]
    limits += [(limit, "This job is limited to") for limit in _of_cgroups()]
    if (limit := address_limit()) is not None:
        used = psutil.Process().memory_info()
        # Threads reserve addresses that they never fill. A mesh too small for multigrid needs no compiler.
        left = max(limit - max(LIBRARIES, used.vms - used.rss), 5 * 10**6)
        limits.append((left, f"The limit of ulimit, {limit / 1e9:.3g} GB, leaves"))
    return min(limits)


def address_limit() -> int | None:
    """The bytes of `ulimit -v` or `ulimit -d`, if one is set."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)


def make_room_for_libraries() -> None:
    """Call this before NumPy is loaded."""
    if (limit := address_limit()) is None:
        return
    if limit < LIBRARIES:
        raise InputError(
            f"there is too little memory: ulimit allows {limit / 1e6:.0f} MB, and the numerical libraries "
            f"alone need {LIBRARIES / 1e6:.0f} MB. Raise the limit, or ask for more memory for the job."
        )
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each further thread would take 80 MB


def is_lack_of_memory(error: BaseException | None) -> bool:
    """Libraries report it as a failed import, as a failed thread, or in words of their own."""
    limited, seen = address_limit() is not None, set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if _SYMPTOMS.search(str(error)) or (limited and _SYMPTOMS_UNDER_A_LIMIT.search(str(error))):
            return True
        error = error.__cause__ or error.__context__
    return False


def _of_cgroups() -> Iterator[int]:
    """The limits of this process's control group and of those above it, as Slurm and containers set them."""
    groups = {"": "/", "memory": "/"}  # of version 2 and version 1
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = PurePosixPath(groups[controller].lstrip("/"))
        for level in (own, *own.parents):
            with suppress(OSError, ValueError):  # no limit reads "max"
                yield int((_CGROUPS / controller / level / name).read_text())


def release_freed(unknowns: int) -> None:
    """Hand freed memory back to the system. glibc keeps that of small arrays, which large ones cannot use."""
    if unknowns >= _WORTH_RELEASING and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
