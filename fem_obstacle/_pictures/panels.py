"""What a single panel shows, and on which scale."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .._basics.arrays import Floats
from . import style
from .curves import SHADE
from .maps import Plane
from .scales import Scale, force_scale, scale_of
from .subject import Subject, designed, parts_present

OBSTACLES = ("lower", "upper")


def values_of(fields: Mapping[str, Floats], name: str) -> Floats:
    """A field, or one of the two that the pictures derive."""
    if name == "misfit":
        return fields["state"] - fields["target"]
    if name != "clearance":
        return fields[name]
    if designed(fields):
        return fields["upper"] - fields["lower"]
    return np.fmin.reduce([abs(fields[side] - fields["state"]) for side in OBSTACLES if side in fields])


def title_of(fields: Mapping[str, Floats], name: str) -> str:
    if name == "clearance":
        return r"clearance $\psi - \varphi$" if designed(fields) else "clearance"
    return style.LABELS.get(name, name)


def scale_for(shown: Subject, name: str) -> Scale:
    """The state shares its scale with the target, so that a poor fit looks poor; so do the two obstacles."""
    fields = shown.mesh.fields
    if name == "contact_force":
        return force_scale(fields[name], shown.rim.fields[name])
    if name == "misfit":
        return scale_of(values_of(fields, name), colours=style.MISFIT, signed=True)
    if name == "clearance":
        # Where obstacles coincide but for round-off, that must not fill the scale.
        least = np.array([0, 1e-6 * abs(fields["state"]).max()])
        return scale_of(values_of(fields, name), least, colours=style.CLEARANCE)
    if name in OBSTACLES:
        sharing = OBSTACLES if designed(fields) else (name,)
        return scale_of(*(fields[side] for side in sharing if side in fields), colours=style.OBSTACLES)
    if name in ("state", "target"):
        return scale_of(*(fields[side] for side in ("state", "target") if side in fields))
    if name == "weight":
        return scale_of(fields[name])
    return scale_of(fields[name], colours=style.SIGNED, signed=True)


def draw_map(axes: Axes, shown: Subject, plane: Plane, name: str) -> None:
    if name == "contact":
        plane.draw_contact(axes)
        return
    on_rim = plane.rim.cells.size and name in (*OBSTACLES, "clearance", "contact_force")
    rim = values_of(plane.rim.fields, name) if on_rim else None
    values = values_of(plane.mesh.fields, name)
    if on_rim and shown.only_on_rim:
        values = np.full_like(values, np.nan)
    plane.draw_field(axes, values, scale_for(shown, name), rim)


def contact_key(*subjects: Subject) -> list[Patch]:
    flat, present = len(subjects[0].names) == 1, {name for shown in subjects for name in parts_present(shown)}
    return [
        Patch(
            facecolor=style.PARTS[name],
            edgecolor="grey",
            lw=0.4,
            alpha=SHADE if flat else 1,
            label=style.PART_LABELS[name],
        )
        for name in style.PARTS
        if name in present and not (flat and name == "free")
    ]
