"""The refusal of meshes that this machine cannot solve on, before they are built."""

import os
from contextlib import suppress
from math import isfinite
from pathlib import Path

from ..._basics.errors import InputError

# The peak memory of a solve in bytes a cell, by (degree, dim).
_BYTES_PER_CELL = {(1, 1): 1200, (1, 2): 1000, (1, 3): 600, (2, 1): 2500, (2, 2): 4000, (2, 3): 6000}
_MOST_CELLS = 2**31 - 1  # cells and vertices are numbered with 32 bits
_ASSUMED_MEMORY = 32 * 10**9  # where the system does not tell
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """The bytes of physical memory, or the limit of the container if that is lower."""
    memory = _ASSUMED_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for limit in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory


def check_size(cells: float, dim: int, degree: int, cause: str) -> None:
    """Refuse a mesh whose solve would not fit in memory. `cause` is the setting, such as "refine = 30"."""
    per_cell, memory = _BYTES_PER_CELL[degree, dim], machine_memory()
    most = min(memory // per_cell, _MOST_CELLS)
    if cells <= most:
        return
    if cells < 1e30 and isfinite(cells):
        need = f"about {cells:.2g} cells, and a solve would need about {cells * per_cell / 1e9:.3g} GB"
    else:
        need = "more than 1e+30 cells"
    raise InputError(
        f"{cause} would give {need}. This machine has {memory / 1e9:.3g} GB of memory, enough for about "
        f"{most:.2g} cells of degree {degree}. Choose a coarser mesh."
    )
