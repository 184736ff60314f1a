"""Draw docs/images/gallery/NAME.png for the examples that are named, or for all of them."""

import contextlib
import io
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image

import fem_obstacle as fo
from fem_obstacle._pictures import style
from fem_obstacle._pictures.curves import Line, draw_heights
from fem_obstacle._pictures.opengl import render
from fem_obstacle._pictures.sheets import scenes_of
from fem_obstacle._pictures.subject import subject
from fem_obstacle._pictures.views import draw_scene

ROOT = Path(__file__).parents[1]
COLOURS = 128  # of a picture, to keep the repository small


def solved(path: Path) -> fo.Solution:
    if path.suffix == ".py":
        return runpy.run_path(str(path))["optimal"]
    case = fo.read_case(path)
    solution = fo.solve(case.problem, case.method, adapt=case.adapt)
    solution.save(path.stem)  # which another example may read
    return solution


def picture(solution: fo.Solution) -> bytes:
    with style.figure(3.4, 2.5) as figure:
        axes, shown = figure.subplots(), subject(solution)
        if views := scenes_of(shown)[-1:]:
            draw_scene(axes, *views, *render(views))
        else:
            line = Line(shown.mesh, 0, shown.rim)
            line.shade_contact(axes)
            draw_heights(axes, line, {"state", "lower", "upper"} & set(shown.mesh.fields))
    return style.png(figure)


def main() -> None:
    out = ROOT / "docs" / "images" / "gallery"
    out.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in ("examples", "meshes"):
            shutil.copytree(ROOT / name, name)
        for path in [*sorted(Path("examples").glob("*.toml")), Path("examples/given_then_optimal.py")]:
            if path.stem in sys.argv[1:] or not sys.argv[1:]:
                image = Image.open(io.BytesIO(picture(solved(path)))).convert("RGB")
                image.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(
                    out / f"{path.stem}.png", optimize=True
                )


if __name__ == "__main__":
    main()
