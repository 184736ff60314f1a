"""Render the scenes of job.json with PyVista. `opengl` runs this in a child process, in the job's folder."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

_PIXELS = 900  # to the longest side of a domain


def main() -> None:
    job = json.loads(Path("job.json").read_text())
    arrays, view = np.load("arrays.npz"), np.array(job["view"])

    def fill(plotter: Any, scene: dict[str, Any], thickness: float) -> None:
        for part in scene["parts"]:
            points, cells = arrays[part["points"]], arrays[part["cells"]]
            connectivity = np.insert(cells, 0, cells.shape[1], axis=1).ravel()
            lines = cells.shape[1] == 2
            mesh = pyvista.PolyData(points, **{"lines" if lines else "faces": connectivity})
            mesh["colours"] = (255 * arrays[part["colours"]].clip(0, 1)).round().astype(np.uint8)
            actor = plotter.add_mesh(
                mesh,
                scalars="colours",
                rgb=True,
                opacity=part["opacity"],
                line_width=max(1, thickness * part["width"]),
                lighting=part["lit"],
                smooth_shading=part["lit"],
                **({"ambient": 0.45, "diffuse": 0.6} if part["lit"] else {}),
            )
            if lines:  # in front of the surface that they lie on
                actor.position = 0.003 * view[2]
        centre = np.mean(scene["window"], axis=1) @ view
        plotter.camera_position = [centre + 5 * view[2], centre, (0, 0, 1)]
        plotter.camera.parallel_projection = True
        plotter.camera.parallel_scale = np.ptp(scene["window"][1]) / 2
        plotter.reset_camera_clipping_range()

    if job["on_screen"]:
        count = len(job["scenes"])
        plotter = pyvista.Plotter(shape=(1, count), title="fem-obstacle", off_screen=False, border=False)
        if any(kind in plotter.render_window.GetClassName() for kind in ("EGL", "OSOpenGL")):
            return  # VTK found no screen, and would wait for ever at a window that nobody sees
        for number, scene in enumerate(job["scenes"]):
            plotter.subplot(0, number)
            fill(plotter, scene, thickness=2)
            plotter.camera.parallel_scale *= 1.3 * count**0.5
            plotter.show_bounds(
                bounds=[bound for side in scene["sides"] for bound in (0, side)],
                axes_ranges=scene["bounds"],
                **{f"{axis}title": name or "state" for axis, name in zip("xyz", scene["names"], strict=True)},
                **{f"n_{axis}labels": 3 for axis in "xyz"},
                fmt="{0:.3g}" if pyvista.vtk_version_info >= (9, 6) else "%.3g",
                location="outer",
                font_size=12,
            )
        plotter.subplot(0, 0)
        plotter.add_text(job["warning"], color="red", font_size=10)
        plotter.link_views()
        plotter.show()
    else:
        for number, scene in enumerate(job["scenes"]):
            size = (_PIXELS * np.ptp(scene["window"][:2], axis=1)).round().astype(int)
            plotter = pyvista.Plotter(off_screen=True, window_size=size.tolist())
            plotter.disable_anti_aliasing()  # the image is larger than it is shown
            fill(plotter, scene, thickness=3.6)
            np.save(f"image{number}.npy", plotter.screenshot(transparent_background=True))
            plotter.close()
    Path("done").touch()
