"""Scenes on the page: rendered by OpenGL where there is one, and else painted from back to front."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from .._basics.arrays import Floats
from .camera import project, window
from .opengl import Image
from .scenes import Scene
from .style import Numbers

_LIGHT = np.array([-0.3, 0.5, 0.8])
# For each axis: where its ticks lie in the two other coordinates (0 low, 1 high), and which way they point.
_RULERS = (((0, 0, 0), (0, -1, 0)), ((1, 0, 0), (1, 0, 0)), ((0, 0, 0), (-0.84, -0.54, 0)))


def draw_scene(axes: Axes, scene: Scene, image: Image | None) -> None:
    (left, right), (bottom, top), _ = window(scene)
    if image is None:
        _paint(axes, scene)
    else:
        axes.imshow(image, extent=(left, right, bottom, top), zorder=2)
    for axis in range(3):
        _ruler(axes, scene, axis)
    axes.set(xlim=(left - 0.14, right + 0.12), ylim=(bottom - 0.07, top), aspect="equal")
    axes.set_axis_off()


def _ruler(axes: Axes, scene: Scene, axis: int) -> None:
    """Draw one axis, and its grid lines on the floor and on the walls at the back."""
    corner, outwards = _RULERS[axis]
    (low, high), extent = scene.bounds[axis], np.ptp(scene.bounds, axis=1)
    step = np.array(outwards) * extent / scene.sides

    def at(value: float, corner: tuple[int, ...], out: float = 0) -> Floats:
        point = scene.bounds[range(3), corner] + out * step
        point[axis] = value
        return project(scene, point)[:2]

    def line(points: list[Floats], colour: str) -> None:
        axes.plot(*np.transpose(points), color=colour, lw=0.6, zorder=1)

    ticks = MaxNLocator(2 + round(3 * scene.sides[axis]), steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = [tick for tick in ticks if abs(tick - (low + high) / 2) <= 0.5001 * (high - low)]
    numbers = Numbers()
    numbers.create_dummy_axis()
    numbers.axis.set_view_interval(low, high)  # type: ignore[union-attr]
    for tick, text in zip(ticks, numbers.format_ticks(ticks), strict=True):
        line([at(tick, c) for c in (corner, (0, 1, 0), (1, 1, 0) if axis == 2 else (0, 1, 1))], "#e0e0e0")
        line([at(tick, corner), at(tick, corner, 0.015)], "black")
        place = at(tick, corner, (0.06, 0.03, 0.03)[axis])
        ha, va = (("center", "top"), ("left", "top"), ("right", "center"))[axis]
        axes.text(place[0], place[1], text, ha=ha, va=va, fontsize=8)
    line([at(low, corner), at(high, corner)], "black")
    name = f"${scene.names[axis]}$" if scene.names[axis] else ""
    x, y = at((low + high) / 2, corner, 0.19 if axis == 2 else 0.26)
    label = f"{name} {numbers.get_offset()}".strip()
    axes.text(x, y, label, ha="center", va="center", rotation=90 * (axis == 2 and label != name))


def _paint(axes: Axes, scene: Scene) -> None:
    """Lines are drawn as triangles without area, so that all can be sorted together."""
    shapes, faces, widths, depths = [], [], [], []
    for part in scene.parts:
        corners = project(scene, part.points).T[part.cells[[0, 1, -1]].T]
        colours = np.broadcast_to(part.colours, (part.points.shape[1], 3))[part.cells].mean(axis=0)
        depth = corners[..., 2].mean(axis=1)
        if len(part.cells) == 3:
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            lit = abs(normals @ _LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
            colours = colours * (0.6 + 0.4 * lit[:, None]) if part.lit else colours
            width = 0.3 * (part.opacity == 1)  # closes the seams
        else:
            if part.lying:
                depth += 0.01 + np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1).max()
            width = part.width
        shapes.append(corners[..., :2])
        faces.append(np.column_stack([colours.clip(0, 1), np.full(len(depth), part.opacity)]))
        widths.append(np.full(len(depth), width))
        depths.append(depth)
    order = np.argsort(np.concatenate(depths))
    shape, colour, line = (np.concatenate(column)[order] for column in (shapes, faces, widths))
    axes.add_collection(
        PolyCollection(
            list(shape), facecolors=colour, edgecolors=colour, linewidths=line, zorder=2, rasterized=True
        )
    )
