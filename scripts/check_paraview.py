"""Open real results with ParaView, and check that it sees what scikit-fem sees.

    .venv/bin/python scripts/check_paraview.py [PVPYTHON]

It needs ParaView's `pvpython` (Debian: python3-paraview), and no screen. That interpreter has its own
packages, so this file runs twice: here to solve and to compare, and under pvpython to look.
"""

import json
import os
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
MESHES = {
    1: "box = [[0, 1]]\nn = 30",
    2: f"file = '{ROOT / 'meshes' / 'lshape.msh'}'",
    3: "box = [[0, 1], [0, 2], [0, 1]]\nn = 4",
}
MEASURES = {1: "Length", 2: "Area", 3: "Volume"}
CELL_TYPES = {(1, 1): 3, (1, 2): 21, (2, 1): 5, (2, 2): 22, (3, 1): 10, (3, 2): 24}
FIELDS = [
    *("state", "lower", "upper", "contact", "contact_force", "source"),
    *("target", "adjoint", "multiplier", "laplacian_lower", "laplacian_upper"),
]
CASE = """
[mesh]
{mesh}
degree = {degree}
[equation]
source = "100*x*cos(3*pi*x)"
[control]
target = "sin(2*pi*x)"
nu = 0.01
[solver]
delta = 1e-3
"""


def look(folder):
    """Under pvpython: write what ParaView finds in a result to seen.json."""
    from paraview import servermanager, simple
    from vtkmodules.util.numpy_support import vtk_to_numpy

    def point_data(source, name):
        return vtk_to_numpy(servermanager.Fetch(source).GetPointData().GetArray(name)).tolist()

    asked = json.loads((folder / "asked.json").read_text())
    reader = simple.OpenDataFile(str(folder / "solution.vtu"))
    grid = servermanager.Fetch(reader)
    sizes = servermanager.Fetch(simple.CellSize(Input=reader)).GetCellData().GetArray(asked["measure"])
    probe = simple.ProbeLocation(Input=reader, ProbeType="Fixed Radius Point Source")
    probed = []
    for point in asked["points"]:
        probe.ProbeType.Center = point
        probed += point_data(probe, "state")
    series = simple.OpenDataFile(str(folder / "series.pvd"))
    frames = []
    for time in series.TimestepValues:
        series.UpdatePipeline(time)
        frames.append(series.PointData["state"].GetRange())
    seen = {
        "version": simple.GetParaViewSourceVersion(),
        "fields": {name: point_data(reader, name) for name in reader.PointData.keys()},  # noqa: SIM118
        "cell_data": reader.CellData.keys(),
        "types": sorted({grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())}),
        "sizes": vtk_to_numpy(sizes).tolist(),
        "probed": probed,
        "times": list(series.TimestepValues),
        "frames": frames,
    }
    (folder / "seen.json").write_text(json.dumps(seen))


def solve(folder, dim, degree):
    """Solve as a user would, and choose points inside cells at which ParaView is to probe."""
    import fem_obstacle as fo

    case = folder.with_suffix(".toml")
    case.write_text(CASE.format(mesh=MESHES[dim], degree=degree))
    command = [sys.executable, "-m", "fem_obstacle", "solve", case, "--out", folder, "--series"]
    subprocess.run(command, check=True, capture_output=True)
    solution = fo.load(folder)
    mesh, rng = solution.basis.mesh, np.random.default_rng(0)
    corners = mesh.p[:, mesh.t[:, rng.choice(mesh.nelements, 12)]]
    points = (corners * rng.dirichlet(np.full(dim + 1, 3), 12).T).sum(axis=1).astype(np.float32)
    asked = {"measure": MEASURES[dim], "points": np.pad(points, ((0, 3 - dim), (0, 0))).T.tolist()}
    (folder / "asked.json").write_text(json.dumps(asked))
    return solution, points.astype(float)


def faults(solution, points, seen, cell_type):
    state, fields = solution.state, seen["fields"]
    # ParaView finds a point in a quadratic cell by iteration, which leaves errors of about 1e-6.
    checks = {
        "fields": sorted(fields) == sorted(FIELDS) and seen["cell_data"] == ["region"],
        "values": all(np.array_equal(fields.get(name), getattr(solution, name)) for name in FIELDS),
        "cell type": seen["types"] == [cell_type],
        "positive cells": min(seen["sizes"]) > 0,
        "measure": np.isclose(sum(seen["sizes"]), solution.basis.dx.sum(), rtol=1e-9),
        "interpolation": np.allclose(
            seen["probed"], solution.basis.probes(points) @ state, rtol=0, atol=1e-5
        ),
        "a frame an iteration": seen["times"] == list(range(1, solution.iterations + 1)),
        "frames differ": seen["frames"][0] != seen["frames"][-1],
        "last frame": np.allclose(seen["frames"][-1], (state.min(), state.max())),
    }
    return [name for name, passed in checks.items() if not passed]


def main(pvpython="pvpython"):
    if (found := shutil.which(pvpython)) is None:
        return f"There is no {pvpython}. Install ParaView (Debian: python3-paraview), or give its path."
    # pvpython looks for its own Python along the PATH, and must not find that of a virtual environment.
    environment = {**os.environ, "PATH": f"{Path(found).parent}{os.pathsep}{os.defpath}"}
    with TemporaryDirectory() as scratch:
        folders = {kind: Path(scratch, "{}D-P{}".format(*kind)) for kind in product(MESHES, (1, 2))}
        solved = {kind: solve(folder, *kind) for kind, folder in folders.items()}
        subprocess.run([found, __file__, "--look", *folders.values()], check=True, env=environment)
        failed = False
        for kind, folder in folders.items():
            seen = json.loads((folder / "seen.json").read_text())
            wrong = faults(*solved[kind], seen, CELL_TYPES[kind])
            failed |= bool(wrong)
            verdict = f"WRONG: {', '.join(wrong)}" if wrong else "ok"
            print(f"{folder.name}, {len(seen['times'])} frames, {seen['version']}: {verdict}")
    return int(failed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--look"]:
        for name in sys.argv[2:]:
            look(Path(name))
    else:
        sys.exit(main(*sys.argv[1:2]))
