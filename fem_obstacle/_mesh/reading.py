"""Mesh files as domains."""

from os import PathLike
from pathlib import Path

from .build import MeshReport, build_domain
from .checks import warn
from .domain import Domain
from .formats.msh import read_msh


def read_domain(
    path: str | PathLike[str], *, size: float | None = None, name: str | None = None, degree: int = 1
) -> tuple[Domain, MeshReport]:
    """Read a Gmsh file."""
    domain, report = build_domain(read_msh(Path(path).read_bytes()), "Gmsh")
    warn(report.warnings)
    return domain, report
