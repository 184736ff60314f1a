"""Mesh and geometry files as domains."""

import zlib
from os import PathLike
from pathlib import Path

from ..._basics.errors import InputError
from ..checking.arguments import shown
from ..checking.faults import warn
from ..domain import Domain
from ..formats import read_stored
from ..formats.source import existing, load
from ..formats.stored import StoredMesh, damaged
from .build import MeshReport, build_domain
from .geometry import GEOMETRY_FORMATS, mesh_geometry


def read_domain(
    path: str | PathLike[str], *, size: float | None = None, name: str | None = None, degree: int = 1
) -> tuple[Domain, MeshReport]:
    """Read and check a mesh file, or mesh a geometry with edges of about `size`.

    `name` chooses among the meshes of a file. With `degree` = 2 a geometry gets curved cells; a mesh file
    keeps those that it has in any case.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"The path of a mesh file must be text or a Path, not {shown(path)}.")
    if not isinstance(name, str | None):
        raise InputError(f"name must be text, the name of a mesh in the file, not {shown(name)}.")
    if degree not in (1, 2):
        raise InputError(f"degree must be 1 or 2, not {shown(degree)}.")
    try:
        domain, report = build_domain(*_stored(Path(path), size, name, degree))
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(
            f"{Path(path).name}: The file is damaged, or its mesh does not fit in memory."
        ) from None
    warn(report.warnings)
    return domain, report


def _stored(path: Path, size: float | None, name: str | None, degree: int) -> tuple[StoredMesh, str]:
    try:
        if path.suffix.lower() in GEOMETRY_FORMATS:
            if name is not None:
                raise InputError(
                    "name chooses among the meshes of a file, and this is a geometry. Leave it out."
                )
            return mesh_geometry(existing(path), size, degree), GEOMETRY_FORMATS[path.suffix.lower()]
        if size is not None:
            raise InputError(
                "size is for a .geo, .step or .brep geometry, and this is a mesh. Leave it out; refine makes "
                "a mesh finer."
            )
        return read_stored(load(path, name))
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror or error}.") from error
    except (zlib.error, UnicodeDecodeError) as error:
        raise damaged("it cannot be unpacked or decoded") from error
