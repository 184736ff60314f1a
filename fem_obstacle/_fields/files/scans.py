"""Surfaces and clouds of points, as tables of x, y and z."""

import io
from pathlib import Path

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..._basics.text import quoted
from ..._mesh.formats import read_stored
from ..._mesh.formats.source import source_of
from .doubts import warn
from .limits import archive, check_count, read_as
from .table import Table

SURFACES = (".stl", ".ply", ".obj", ".off")

_GROUND, _NOISE = 2, (7, 18)  # classes of points in LAS
_CHUNK = 1_000_000  # points; a record has many more entries than are kept
_MODEL_TYPE, _GEOGRAPHIC = 1024, 2  # a GeoTIFF key, and its value for degrees


def _table(path: Path, points: Floats, triangles: Indices | None = None) -> Table:
    check_count(points.shape[1], "points", path)
    if not points.size:
        raise InputError(f"{quoted(path)} holds no points. Export it again.")
    return Table(path, ("x", "y", "z"), points, triangles=triangles)


def read_surface(path: Path, data: bytes, name: str) -> Table:
    try:
        mesh, _ = read_stored(source_of(path, data, as_surface=True))
    except InputError as error:
        raise InputError(f"{quoted(path)}: {error}") from None
    for doubt in mesh.warnings:
        warn(name, doubt)
    faces = [block.corners for block in mesh.blocks if block.shape.dim == 2]
    return _table(path, mesh.points.T, np.hstack(faces) if faces else None)


def read_3mf(path: Path, data: bytes) -> Table:
    with read_as("3MF", path, "trimesh", "lxml", "networkx"):
        import trimesh

        archive(path, data)
        solid = trimesh.load_scene(io.BytesIO(data), "3mf", process=False).to_mesh()
        return _table(path, np.array(solid.vertices).T, np.array(solid.faces).T)


def read_las(path: Path, data: bytes, side: str | None, name: str) -> tuple[Table, bool]:
    """Also return whether its coordinates are degrees. The bottom of a classified cloud is its ground."""
    packed = data[104:105] >= b"\x80"  # the top bit of the format of its points
    with read_as("LAZ" if packed else "LAS", path, *["lazrs"] * packed):
        import laspy

        with laspy.open(io.BytesIO(data)) as file:
            header = file.header
            check_count(header.point_count, "points", path)
            parts, classes, count = [np.empty((3, 0))], [np.empty(0, dtype=np.uint8)], 0
            for chunk in file.chunk_iterator(_CHUNK):
                kinds, count = np.asarray(chunk.classification), count + len(chunk)
                good = ~np.isin(kinds, _NOISE) & (np.asarray(chunk.withheld) == 0)
                parts.append(np.array([chunk.x, chunk.y, chunk.z])[:, good])
                classes.append(kinds[good])
    if count != header.point_count:
        raise InputError(f"{quoted(path)} is cut off after {count:,} of its points. Copy it again.")
    points, ground = np.hstack(parts), np.concatenate(classes) == _GROUND
    if side == "bottom" and not ground.any():
        raise InputError(f"no point of {quoted(path)} is classified as ground. Leave side out.")
    if side is None and ground.any() and not ground.all():
        warn(
            name,
            f"{quoted(path)} holds the ground and what stands on it. For the ground alone add side ="
            ' "bottom", and for all points side = "top".',
        )
    records = [*header.vlrs, *(header.evlrs or ())]
    keys = {(key.id, key.value_offset) for record in records for key in getattr(record, "geo_keys", ())}
    texts = [getattr(record, "string", "") for record in records]
    degrees = (_MODEL_TYPE, _GEOGRAPHIC) in keys or any("GEOG" in t and "PROJ" not in t for t in texts)
    return _table(path, points[:, ground] if side == "bottom" else points), degrees
