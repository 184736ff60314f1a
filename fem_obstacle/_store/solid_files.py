"""Triangles in the formats of slicers and CAM programs."""

import zipfile
from pathlib import Path

import numpy as np

from .._basics.arrays import Floats, Indices
from .solid import coinciding

_SINGLE_PRECISION = 1e-5  # of a part's extent along an axis: the rounding that single precision may cause
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_3MF = "http://schemas.microsoft.com/3dmanufacturing"
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
    "</Types>",
    "_rels/.rels": f'<Relationships xmlns="{_PACKAGE}/relationships">'
    f'<Relationship Target="/3D/3dmodel.model" Id="model" Type="{_3MF}/2013/01/3dmodel"/></Relationships>',
}


def write_triangles(path: Path, points: Floats, cells: Indices) -> None:
    import meshio

    kind = path.suffix.lower()[1:]
    if kind == "3mf":
        _write_3mf(path, points, cells)
    else:
        options = {"binary": _fits_single_precision(points)} if kind == "stl" else {}
        meshio.write(path, meshio.Mesh(points, [("triangle", cells.astype(np.int32))]), kind, **options)


def _fits_single_precision(points: Floats) -> bool:
    """A small part far from the origin does not, such as a site in map coordinates."""
    with np.errstate(over="ignore"):
        single = points.astype(np.float32).astype(float)
    extent = np.ptp(points, axis=0)
    allowed = _SINGLE_PRECISION * np.where(extent > 0, extent, extent.max())
    return bool((abs(single - points) <= allowed).all()) and not coinciding(single.T).any()


def _write_3mf(path: Path, points: Floats, cells: Indices) -> None:
    """Slicers keep vertices in single precision, so a far part is written at the origin and then placed."""
    origin = np.zeros(3) if _fits_single_precision(points) else points.min(axis=0)
    model = [
        f'<model unit="millimeter" xmlns="{_3MF}/core/2015/02">',
        '<resources><object id="1" type="model"><mesh><vertices>',
        *(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in (points - origin).tolist()),
        "</vertices><triangles>",
        *(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in cells.tolist()),
        "</triangles></mesh></object></resources><build>",
        f'<item objectid="1" transform="1 0 0 0 1 0 0 0 1 {" ".join(map(str, origin.tolist()))}"/>',
        "</build></model>",
    ]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (_PARTS | {"3D/3dmodel.model": "\n".join(model)}).items():
            archive.writestr(name, _XML + text)
