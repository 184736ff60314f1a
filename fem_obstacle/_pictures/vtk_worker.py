"""Render the scenes of job.json. `opengl` runs this in a child process, in the job's folder.

Only a window needs PyVista, which takes longer to load than VTK takes to render.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import vtkmodules.vtkRenderingOpenGL2  # noqa: F401  (it registers the windows and mappers)
from vtkmodules import vtkRenderingCore as rendering
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkPolyDataNormals

_PIXELS = 900  # to the longest side of a domain


def main() -> None:
    job = json.loads(Path("job.json").read_text())
    arrays, view = np.load("arrays.npz"), np.array(job["view"])

    def fill(renderer: Any, scene: dict[str, Any], thickness: float) -> None:
        for part in scene["parts"]:
            cells = arrays[part["cells"]]
            mesh = _mesh(arrays[part["points"]], cells, arrays[part["colours"]], part["lit"])
            actor = _actor(mesh, part, thickness)
            if cells.shape[1] == 2:  # in front of the surface that they lie on
                actor.SetPosition(0.003 * view[2])
            renderer.AddActor(actor)
        centre, camera = np.mean(scene["window"], axis=1) @ view, renderer.GetActiveCamera()
        camera.SetPosition(centre + 5 * view[2])
        camera.SetFocalPoint(centre)
        camera.SetViewUp(0, 0, 1)
        camera.ParallelProjectionOn()
        camera.SetParallelScale(np.ptp(scene["window"][1]) / 2)
        renderer.ResetCameraClippingRange()

    if job["on_screen"]:
        import pyvista

        count = len(job["scenes"])
        plotter = pyvista.Plotter(shape=(1, count), title="fem-obstacle", off_screen=False, border=False)
        if any(kind in plotter.render_window.GetClassName() for kind in ("EGL", "OSOpenGL")):
            return  # VTK found no screen, and would wait for ever at a window that nobody sees
        for number, scene in enumerate(job["scenes"]):
            plotter.subplot(0, number)
            fill(plotter.renderer, scene, thickness=2)
            plotter.camera_set = True  # or PyVista chooses a view of its own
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
            renderer = rendering.vtkRenderer()
            fill(renderer, scene, thickness=3.6)
            width, height = (_PIXELS * np.ptp(scene["window"][:2], axis=1)).round().astype(int).tolist()
            np.save(f"image{number}.npy", _image(renderer, width, height))
    Path("done").touch()


def _mesh(points: Any, cells: Any, colours: Any, smooth: bool) -> Any:
    mesh, places, listed = vtkPolyData(), vtkPoints(), vtkCellArray()
    places.SetData(numpy_to_vtk(points, deep=True))
    listed.SetData(cells.shape[1], numpy_to_vtkIdTypeArray(cells.astype(np.int64).ravel(), deep=True))
    mesh.SetPoints(places)
    (mesh.SetLines if cells.shape[1] == 2 else mesh.SetPolys)(listed)
    mesh.GetPointData().SetScalars(
        numpy_to_vtk((255 * colours.clip(0, 1)).round().astype(np.uint8), deep=True)
    )
    if not smooth:
        return mesh
    normals = vtkPolyDataNormals()
    normals.SetInputData(mesh)
    normals.SplittingOff()
    normals.Update()
    return normals.GetOutput()


def _actor(mesh: Any, part: dict[str, Any], thickness: float) -> Any:
    actor, mapper = rendering.vtkActor(), rendering.vtkPolyDataMapper()
    mapper.SetInputData(mesh)
    mapper.SetResolveCoincidentTopologyToPolygonOffset()
    actor.SetMapper(mapper)
    looks = actor.GetProperty()
    looks.SetOpacity(part["opacity"])
    looks.SetLineWidth(max(1, thickness * part["width"]))
    looks.SetLighting(part["lit"])
    if part["lit"]:
        looks.SetAmbient(0.45)
        looks.SetDiffuse(0.6)
    return actor


def _image(renderer: Any, width: int, height: int) -> Any:
    """With a transparent background."""
    window, grabber = rendering.vtkRenderWindow(), rendering.vtkWindowToImageFilter()
    rendering.vtkLightKit().AddLightsToRenderer(renderer)
    renderer.SetBackground(1, 1, 1)
    window.SetOffScreenRendering(True)
    window.SetMultiSamples(0)  # the image is larger than it is shown
    window.SetSize(width, height)
    window.AddRenderer(renderer)
    grabber.SetInput(window)
    grabber.SetInputBufferTypeToRGBA()
    grabber.ReadFrontBufferOff()
    grabber.Update()
    if not window.SupportsOpenGL():
        raise RuntimeError("there is no OpenGL")
    return vtk_to_numpy(grabber.GetOutput().GetPointData().GetScalars()).reshape(height, width, 4)[::-1]
