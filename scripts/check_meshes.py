"""Check that mesh files are read as manifests say: python scripts/check_meshes.py MANIFEST...

A manifest is a table with tabs. Its columns are file (relative to it), verdict, note, and any of dim,
cell_types, vertices, cells, measure, boundaries and regions (name=count;…), poisson_max, peak and fixed.
Empty entries are not checked. The verdict is read, read-warn, refuse, or not-silent (any of the three).
The note names the cause of a warning or refusal, and may list regions or give "size = …" for a geometry.
"""

import csv
import io
import math
import re
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from string import digits

import numpy as np
import skfem
from skfem.models.poisson import laplace, unit_load

from fem_obstacle._basics.errors import InputError, InputWarning
from fem_obstacle._mesh import Domain, MeshReport, cell_measures, find_groups, read_domain, read_mesh
from fem_obstacle._mesh.formats import read_stored
from fem_obstacle._mesh.formats.shapes import SHAPES
from fem_obstacle._mesh.formats.source import load

# Where the note has one of these words, the message must have it too.
CAUSES = (
    "empty", "truncated", "FreeFem", "MFEM", "Fluent", "several meshes", "curved surface",
    "boundary elements", "zero area", "zero volume", "not finite", "HDF5", "coincident", "pieces", "cubic",
    "COMSOL", "Nastran", "no elements", "crossing curves", "replication",
)  # fmt: skip
# A row that is refused only for one of these formats is older than its reader, and must give its numbers.
NOW_READ = ("FreeFem",)
SECONDS_TO_REFUSE = 60
MESHES = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}


def poisson_max(domain: Domain, fixed: str = "") -> float:
    """The largest value of the P1 solution of −Δu = 1 with u = 0 on a group, or on the whole boundary."""
    mesh = MESHES[domain.dim](domain.points, domain.cells)
    basis = skfem.Basis(mesh, mesh.elem())
    held = np.unique(find_groups(domain.boundaries, fixed, "boundary")) if fixed else mesh.boundary_nodes()
    if held.size == mesh.nvertices:
        return 0.0
    system = skfem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=held)
    return float(skfem.solve(*system).max())


def counts(text: str) -> dict[str, int]:
    return {name: int(count) for name, count in re.findall(r"\s*([^;,=]+)=(\d+)", text)}


def unnamed_causes(note: str, message: str) -> Iterator[str]:
    named = re.search(r"must name the \w+: ([^;]*(\([^)]*\))?)", note)
    causes = [cause for cause in CAUSES if cause in (named[0] if named else note)]
    if not causes:
        yield f"the note names no cause that this script knows; the message is {message!r}"
    yield from (
        f"{cause!r} is not in {message!r}" for cause in causes if cause.lower() not in message.lower()
    )


def wrong_numbers(path: Path, row: dict[str, str], domain: Domain, report: MeshReport) -> Iterator[str]:
    note = row["note"]
    exact = {key: (getattr(report, key), int(row[key])) for key in ("dim", "vertices", "cells") if row[key]}
    if "regions" in row:  # such a manifest lists only the groups that must be there
        for key, found in (("boundaries", report.boundaries), ("regions", report.regions)):
            exact[key] = {name: found.get(name) for name in counts(row[key])}, counts(row[key])
    else:
        exact["boundaries"] = report.boundaries, counts(row["boundaries"])
    if path.suffix != ".geo":
        exact["boundaries of read_mesh"] = set(read_mesh(path).boundaries or ()), set(report.boundaries)
    if regions := re.search(r"regions: ([^;]*)", note):
        exact["regions"] = report.regions, counts(regions[1])
    if row["cell_types"]:
        # Only the cells count: side sets, for one, are stored as no elements but read as some.
        blocks = [block for block in read_stored(load(path))[0].blocks if block.shape.dim == report.dim]
        types = {b.shape.name + (str(len(b.nodes)) if len(b.nodes) > b.shape.corners else "") for b in blocks}
        listed = {
            name for name in row["cell_types"].split(";") if SHAPES[name.rstrip(digits)].dim == report.dim
        }
        exact["cell_types"] = types, listed
    yield from (f"{key} is {got}, not {wanted}" for key, (got, wanted) in exact.items() if got != wanted)

    quads = report.cells != domain.cells.shape[1]
    tolerance = 0.01 if path.suffix == ".geo" else 1e-6 if "single-precision" in note else 1e-9
    close = [
        ("measure", report.measure, tolerance),
        ("measure", np.abs(cell_measures(domain)).sum(), 0.02 if "warped" in note else tolerance),
        ("poisson_max", poisson_max(domain), 1e-7),
        ("peak", poisson_max(domain, row["fixed"]), 0.05 if quads else 1e-7),
    ]
    for key, got, tolerance in close:
        if row[key] and not math.isclose(got, float(row[key]), rel_tol=tolerance):
            yield f"{key} is {got:.10g}, not {row[key]}"


def misses(path: Path, row: dict[str, str]) -> Iterator[str]:
    verdict, note, start = row["verdict"], row["note"], time.monotonic()
    if verdict == "refuse" and any(f"must name the format: {name}" in note for name in NOW_READ):
        print(f"{row['file']}: its format is read now, so its numbers are checked", file=sys.__stdout__)
        verdict = "read"
    size = re.search(r"with size = ([\d.]+)", note)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            domain, report = read_domain(path, size=float(size[1]) if size else None)
        except InputError as error:
            message = str(error).replace(path.name, "")
            yield from unnamed_causes(note, message) if verdict in ("refuse", "not-silent") else [message]
            if time.monotonic() - start > SECONDS_TO_REFUSE:
                yield f"the refusal took more than {SECONDS_TO_REFUSE} s"
            return
        said = " ".join(str(warning.message) for warning in caught)
        if verdict == "refuse":
            yield "it was read"
            return
        if verdict == "read-warn" or (said and verdict == "not-silent"):
            yield from unnamed_causes(note, said)
        elif said:
            yield f"it warns: {said}"
        if not said or verdict != "not-silent":
            yield from wrong_numbers(path, row, domain, report)


def main(manifest: Path) -> int:
    with manifest.open(encoding="utf-8", newline="") as file:
        rows = [defaultdict(str, row) for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)]
    wrong = 0
    for row in rows:
        printed, path = io.StringIO(), manifest.parent / row["file"]
        with redirect_stdout(printed), redirect_stderr(printed):
            found = list(misses(path, row)) if path.is_file() else ["the file is missing"]
        if printed.getvalue():
            found.append(f"it prints {printed.getvalue()!r}")
        for miss in found:
            print(f"{row['file']}: {miss}")
        wrong += bool(found)
    print(f"{len(rows) - wrong} of {len(rows)} files come out as stated")
    return int(wrong > 0 or not rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(max([main(Path(manifest)) for manifest in sys.argv[1:]]))
