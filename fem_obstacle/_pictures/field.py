"""One field, on a figure of its own or on axes of the user's."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._answer.loads import split_name, under_load
from .._answer.probe import nodal_values
from .._answer.record import Result
from .._basics.errors import InputError
from .._basics.text import quoted
from . import style
from .curves import Line
from .maps import Plane
from .panels import contact_key, draw_map, title_of
from .subject import subject


def field_figure(result: Result, name: str, axes: Axes | None, load: str | None) -> Figure:
    """The user's axes keep the user's style."""
    nodal_values(under_load(result, load), name)
    name, own = split_name(result, name)
    result, load = under_load(result, own or load), own or load
    if axes is None:
        with style.figure(5.5, 4.2) as figure:
            _draw(figure.subplots(), result, name, load)
        return figure
    if not isinstance(axes, Axes) or axes.name != "rectilinear":
        raise InputError(
            f"ax: must be one pair of plain Matplotlib axes, as from plt.subplots(), not {quoted(axes)}."
        )
    _draw(axes, result, name, load)
    root = axes.get_figure(root=True)
    assert root is not None
    return root


def _draw(axes: Axes, result: Result, name: str, load: str | None) -> None:
    shown = subject(result, name)
    title = title_of(shown.mesh.fields, name) + (f", {style.literal(load)}" if load else "")
    if len(shown.names) == 1:
        line = Line(shown.mesh, 0, shown.rim)
        if name == "contact":
            line.shade_contact(axes)
        else:
            line.plot_field(axes, name, label=title)
        axes.set_xlabel(f"${shown.names}$")
        # Curves are laid over each other, and then only a legend can name them.
        title = title if len(axes.get_legend_handles_labels()[0]) <= (name != "contact") else ""
    else:
        plane = Plane(shown)
        draw_map(axes, shown, plane, name)
        title += f" at {plane.place}" if plane.place else ""
    if name == "contact" and (key := contact_key(shown)):
        axes.legend(
            handles=key,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.15),
            ncols=2,
            fontsize="small",
            frameon=False,
        )
    if result.converged:
        axes.set_title(title)
    else:
        axes.set_title(f"{title} (NOT CONVERGED)".strip(), color=style.WARNING)
