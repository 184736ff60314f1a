"""A scan of five million points as the target on 100,000 nodes: from the file to the solved problem."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import laspy
import numpy as np

import fem_obstacle as fo

from .measuring import Measured, Row, alone, group, peak_memory

POINTS, SIDE, NOISE = 5_000_000, 315, 0.01  # 100,489 nodes
SECONDS, BYTES = 60, 2e9


def shape(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.sin(np.pi * x) * np.sin(np.pi * y)


def write(folder: Path) -> None:
    """The text has colours and no noise. The LAS file has noise."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-0.01, 1.01, (2, POINTS)).round(7)
    rows = np.array([x, y, shape(x, y)]).T
    with (folder / "scan.xyz").open("w") as file:
        file.write("//X Y Z R G B\n")
        for part in np.array_split(rows, 50):
            file.write("%.7f %.7f %.7f 120 135 150\n" * len(part) % tuple(part.ravel().tolist()))
    cloud = laspy.create(point_format=2)
    cloud.header.scales = [1e-7] * 3
    cloud.x, cloud.y, cloud.z = x, y, shape(x, y) + rng.normal(0, NOISE, POINTS)
    cloud.write(folder / "scan.las")


def solved(target: dict[str, object]) -> Measured:
    """Its value is the root mean square error of the target at the nodes."""
    began, mesh = time.perf_counter(), fo.box_mesh([[0, 1], [0, 1]], SIDE)
    solution = fo.solve(fo.ControlProblem(mesh, target=target, nu=0.01))
    seconds = time.perf_counter() - began
    error = np.sqrt(np.mean((solution.target - shape(*mesh.p)) ** 2))
    return Measured(seconds, float(error), peak_memory(), solution.unknowns)


@group(minutes=1.5)
def scans() -> Iterator[Row]:
    """A scan of five million points as the target, read and solved on 100,000 nodes."""
    with tempfile.TemporaryDirectory() as name:
        alone(write, folder := Path(name))
        for work, target, most in (
            ("text with colours", {"file": folder / "scan.xyz"}, 1e-5),
            (
                f"LAS with noise of {NOISE}, averaged",
                {"file": folder / "scan.las", "average": True},
                NOISE / 5,
            ),
        ):
            measured = alone(solved, target)
            met = measured.seconds < SECONDS and measured.memory < BYTES
            finding = f"the target is off by {measured.value:.1e}"
            yield Row(f"5,000,000 points, {work}", measured, finding, met, measured.value < most)
