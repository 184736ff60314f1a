"""The refusal of meshes that this machine cannot solve on, before they are built."""

from math import isfinite

from ..._basics.errors import InputError
from ..._basics.memory import memory_limit

# The peak memory of a solve in bytes a cell, by (degree, dim).
_BYTES_PER_CELL = {(1, 1): 1200, (1, 2): 1000, (1, 3): 600, (2, 1): 2500, (2, 2): 4000, (2, 3): 6000}
_MOST_CELLS = 2**31 - 1  # cells and vertices are numbered with 32 bits


def machine_memory() -> int:
    """The bytes of physical memory, or the limit of the job or of `ulimit` if that is lower."""
    return memory_limit()[0]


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
        f"{cause} would give {need}. {memory_limit()[1]} {memory / 1e9:.3g} GB of memory, enough for about "
        f"{most:.2g} cells of degree {degree}. Choose a coarser mesh."
    )
