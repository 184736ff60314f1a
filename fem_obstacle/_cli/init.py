"""fem-obstacle init"""

import os
import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from .._basics.errors import InputError
from .._basics.text import quoted
from . import terminal
from .outcome import Status


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The folder; by default this one.", show_default=False)
    ] = Path(),
) -> Status:
    """Write a commented case.toml and its mesh, ready to solve."""
    from .._store.disk import writing_to

    files = {
        folder / "lshape.msh": _lshape(),
        folder / "case.toml": resources.files(__package__).joinpath("case.toml").read_text("utf-8"),
    }
    for path in files:
        if os.path.lexists(path):
            raise InputError(f"{quoted(path)} exists already. Move it, or name another folder.")
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    terminal.say(f"Wrote {' and '.join(map(str, files))}. Next:")
    terminal.say(f"  fem-obstacle solve {shlex.quote(str(folder / 'case.toml'))}")
    return Status.DONE


def _lshape() -> str:
    """Return the unit square less its upper right quarter, in Gmsh's format 2.2."""
    import skfem

    mesh = skfem.MeshTri.init_lshaped().refined(4)
    edges = mesh.facets[:, mesh.boundary_facets()]
    in_notch = (abs(mesh.p[:, edges].mean(axis=1)) < 1).all(axis=0)
    nodes = [f"{(x + 1) / 2} {(y + 1) / 2} 0" for x, y in mesh.p.T]
    lines = [f"1 2 {group} {group} {a} {b}" for group, a, b in zip(in_notch + 1, *edges + 1, strict=True)]
    triangles = [f"2 2 3 1 {a} {b} {c}" for a, b, c in mesh.t.T + 1]

    def numbered(rows: list[str]) -> list[str]:
        return [str(len(rows)), *(f"{number} {row}" for number, row in enumerate(rows, 1))]

    sections = {
        "MeshFormat": ["2.2 0 8"],
        "PhysicalNames": ["3", '1 1 "outer"', '1 2 "notch"', '2 3 "plate"'],
        "Nodes": numbered(nodes),
        "Elements": numbered(lines + triangles),
    }
    return "".join("\n".join([f"${name}", *rows, f"$End{name}\n"]) for name, rows in sections.items())
