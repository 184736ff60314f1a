"""A sweep on one worker and on two, as a user runs it: from the start of the command to its end."""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import fem_obstacle as fo

from .measuring import Measured, Row, group
from .problems import LOADED, square

SIDE = 317  # 100,489 unknowns
CASE = """
[mesh]
box = [[0, 1], [0, 1]]
n = {side}
[equation]
source = "{source}"
[control]
target = "{target}"
"""
NUS = [f"{10 ** (-step / 5):.3g}" for step in range(16)]  # from 1 to 0.001


def timed_sweep(folder: Path, workers: int) -> tuple[float, list[dict[str, str]]]:
    """Return the seconds and the table."""
    out = folder / f"on-{workers}"
    command = [sys.executable, "-m", "fem_obstacle", "sweep", folder / "square.toml", "--out", out]
    command += ["--vary", f"control.nu={','.join(NUS)}", "--workers", str(workers)]
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    seconds = time.perf_counter() - began
    with (out / "sweep.csv").open(encoding="utf-8") as file:
        return seconds, list(csv.DictReader(file))


@group(minutes=1)
def sweep() -> Iterator[Row]:
    """A sweep of 16 points with 100,000 unknowns, from one worker to two."""
    fo.solve(square(63))  # compiles the kernels, if they are not in the cache
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "square.toml").write_text(CASE.format(side=SIDE, **LOADED))
        (one, serial), (two, shared) = (timed_sweep(Path(folder), workers) for workers in (1, 2))
    finding = f"{one / two:.2f} times as fast as on one worker ({one:.1f} s)"
    measured = Measured(two, unknowns=SIDE**2)
    yield Row("sweep of 16 points, two workers", measured, finding, one / two >= 1.7, serial == shared)
