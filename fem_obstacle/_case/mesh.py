"""The [mesh] table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from .._basics.errors import InputError
from .._fields.rules import BOUNDS, POSITIVE, Faults, Pair, Rule, about, whole
from .._mesh import Domain, box_domain, polygon_domain, read_domain, refine
from .._mesh.scikit.to_scikit import scaled
from .._problem import POINTS_ALONG

_Polygon = Annotated[list[Pair], Field(min_length=3)]


RULES = {
    "file": Rule(Annotated[str, Field(pattern=r"^[^\x00]+$")], "the path of a mesh file, in quotes"),
    "box": BOUNDS,
    "polygon": Rule(_Polygon, "three or more corners, as in [[0, 0], [2, 0], [0, 1]]"),
    "holes": Rule(list[_Polygon], "a list of polygons, as in [[[0.2, 0.2], [0.4, 0.2], [0.2, 0.4]]]"),
    "n": POINTS_ALONG,
    "size": Rule(POSITIVE.annotation, "the length of the cells' edges, a positive number"),
    "name": Rule(str, "the name of one mesh in the file, in quotes"),
    "scale": POSITIVE,
    "refine": whole(0),
}
# For each way to give a mesh: the keys that it needs, and those that it may have.
_SOURCES = {"file": ((), ("size", "name", "scale")), "box": (("n",), ()), "polygon": (("size",), ("holes",))}


def check_mesh(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that make the domain. `n` is one of them on a box only."""
    sources = [source for source in _SOURCES if source in table]
    if len(sources) != 1:
        raise InputError(
            f"mesh: needs one of file, box and polygon, and has {' and '.join(sources) or 'none'}."
        )
    (source,) = sources
    needed, optional = _SOURCES[source]
    faults, given = Faults(), {"refine": 0, **table}
    settings = {}
    for key, rule in RULES.items():
        with faults.collect():
            if key in (source, *needed, "refine") or (key in optional and key in given):
                settings[key] = rule.check(given.get(key), f"mesh.{key}")
            elif key in given and key != "n":
                raise InputError(f"mesh.{key}: does not apply to a {source}. Leave it out.")
    faults.raise_any()
    return settings


def build_mesh(settings: Mapping[str, Any], degree: int, folder: Path) -> Domain:
    if "box" in settings:
        with about("mesh.box"):
            domain = box_domain(settings["box"], settings["n"])
    elif "polygon" in settings:
        with about("mesh.polygon"):
            domain = polygon_domain(settings["polygon"], settings["size"], settings.get("holes", ()))
    else:
        with about("mesh.file"):
            size, name = settings.get("size"), settings.get("name")
            domain, _ = read_domain(folder / settings["file"], size=size, name=name, degree=degree)
        with about("mesh.scale"):
            domain = scaled(domain, settings.get("scale", 1))
    with about("mesh.refine"):
        return refine(domain, settings["refine"])
