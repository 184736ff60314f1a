"""The examples give their numbers, and the code and the claims of the manual hold."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest

import fem_obstacle as fo
from fem_obstacle._case import load_case

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    # Published, exact, or from independent implementations:
    "paper_1d": ("cost", 0.276354182, 1e-6),
    "paper_2d": ("cost", 0.120671315, 1e-6),
    "torsion": ("energy", -0.41740, 2e-5),
    "bearing": ("energy", -0.18057, 3e-5),
    "dam": (([4, 8, 12], [20, 12, 4]), [2.53716015, 24.9879316, 44.7462088], 1e-8),
    "signorini": ("force_lower", 1, 1e-2),
    "american_put": ([100], 6.0904, 4e-4),
    # These guard against change:
    "lshape": ("cost", 0.0575906, 1e-5),
    "plate": ("cost", 0.0209768, 1e-4),
    "bracket": ("cost", 0.00387691, 1e-5),
    "measured": ("cost", 0.0224244, 1e-5),
    "wave": ("cost", 3.7811e-5, 1e-4),
    "adaptive": ("energy", -2.25162, 2e-5),
    "pump": ("cost", 0.00361145, 1e-4),
    "load": ("cost", 0.00407854, 1e-4),
    "melting": ("area_lower", 0.6091, 1e-3),
    "closed_bearing": ("force_lower", 2.3582, 1e-4),
    "soap_film": ("force_lower", 3.2582, 1e-4),
    "ice_sheet": ([0, 0], 2541.5, 1e-4),
}
IN_THE_TUTORIAL = ("canopy", "canopy_check")
# These need a screen or a cluster, or take long. Each has tests of its own.
NOT_RUN = ("--show", "--scheduler", "fem-obstacle paper", "scripts/run paper")


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in ("examples", "meshes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


def solve(case):
    return fo.solve(case.problem, case.method, adapt=case.adapt)


@pytest.mark.parametrize(
    "path",
    [path for path in sorted((ROOT / "examples").glob("*.toml")) if path.stem not in IN_THE_TUTORIAL],
    ids=lambda path: path.stem,
)
def test_example_case(path):
    figure, value, tolerance = EXAMPLES[path.stem]
    solution = solve(fo.read_case(path))
    found = getattr(solution, figure) if isinstance(figure, str) else solution.at(figure)
    assert found == pytest.approx(value, rel=tolerance)
    if path.stem == "bracket":
        assert solution.gap < 1e-5
    if path.stem == "wave":
        assert min(solution.area_lower, solution.area_upper) > 0.25
        assert np.abs(solution.state - solution.target).max() < 0.1 * solution.target.max()


def test_example_script():
    script = runpy.run_path(str(ROOT / "examples" / "given_then_optimal.py"))
    assert script["optimal"].cost == pytest.approx(3.18951e-4, rel=1e-4)
    assert script["misfit"](script["optimal"]) == pytest.approx(script["optimal"].tracking, rel=1e-2)
    assert script["misfit"](script["optimal"]) < script["misfit"](script["on_a_table"]) / 100


def test_the_gallery_has_each_example_with_its_tested_number():
    page = (ROOT / "docs" / "gallery.md").read_text("utf-8").replace("−", "-")
    rows = dict(re.findall(r"\.png\) \| \[.*\]\(\.\./examples/(\w+)\.\w+\): (.*) \|", page))
    assert set(rows) == {
        path.stem for path in (ROOT / "examples").iterdir() if path.suffix in (".toml", ".py")
    }
    for name, (_, value, tolerance) in EXAMPLES.items():
        shown = float(re.search(r"-?\d[\d.]*(e-\d)?", rows[name])[0])
        assert shown == pytest.approx(np.ravel(value)[0], rel=max(tolerance, 1e-5))


def check_the_tutorials_claims():
    canopy, check = fo.load("canopy"), fo.load("canopy_check")
    assert (round(canopy.force_lower, -1), round(canopy.force_upper, -1)) == (160, 130)
    assert (canopy.area_lower, canopy.area_upper) == pytest.approx((0.38, 0.29), abs=0.006)
    dome, trough = canopy.at([[0.48, 0.85], [0.4, 0.4]], "contact_force")
    assert dome > 0 > trough
    assert np.abs(canopy.state - canopy.target).max() < 6e-3
    x = canopy.basis.doflocs[0]
    assert x[canopy.upper - canopy.lower > 5e-4].min() > 1
    assert check.at(canopy.basis.doflocs) == pytest.approx(canopy.state, abs=1e-4)
    assert check.force_lower > canopy.force_lower and check.force_upper > canopy.force_upper
    assert meshio.read("canopy/lower.stl").points[:, 2].max() == pytest.approx(canopy.lower.max())
    for key in ("scale", "missing"):
        with pytest.warns(fo.InputWarning, match=key):
            load_case(Path("examples/canopy.toml"), {f"control.target.{key}": None})


@pytest.mark.parametrize(("regularization", "power"), [("H1", 2), ("H2", 4)])
@pytest.mark.parametrize("sides", ["both", "lower"])
def test_nu_sets_the_length_that_the_page_on_physics_gives(regularization, power, sides):
    nu = 0.2**power / (2 if sides == "both" else 1)
    problem = fo.ControlProblem(fo.box_mesh([[0, 1]], 49), target="sin(pi*x)", nu=nu, sides=sides)
    solution = fo.solve(replace(problem, regularization=regularization))
    assert solution.state.max() == pytest.approx(1 / (1 + (2 * np.pi * 0.2 / 2) ** power), rel=1e-3)


def test_the_readme_prints_and_draws_the_case_of_its_first_command():
    readme = (ROOT / "README.md").read_text("utf-8")
    name = re.search(r"scripts/run solve examples/(\w+)\.toml --plot", readme)[1]
    assert f"```toml\n{(ROOT / 'examples' / f'{name}.toml').read_text('utf-8')}```" in readme
    assert f"(docs/images/{name}.png)" in readme


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_code_blocks(page, checkout, request):
    """A block whose first line is a comment with a name becomes that file. Others may quote examples."""
    text, ran = page.read_text("utf-8"), 0
    quotable = [
        path.read_text("utf-8") for path in (*ROOT.glob("examples/*.toml"), *ROOT.glob("meshes/*.geo"))
    ]
    if re.search(r"^```geo\n//|^polygon =", text, re.MULTILINE):
        request.getfixturevalue("gmsh_available")
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        named = re.match(r"(?:#|//) (\w+\.\w+)\n", code)
        if language == "python":
            Path("block.py").write_text(code, "utf-8")
            runpy.run_path("block.py")
        elif language in ("toml", "geo"):
            if named or not any(code in example for example in quotable):
                path = Path(named[1] if named else "block.toml")
                path.write_text(code, "utf-8")
                assert path.suffix == ".geo" or solve(fo.read_case(path)).converged
        else:
            assert language == "sh"
            for line in code.splitlines():
                if line.startswith(("fem-obstacle ", "scripts/run ")) and not any(
                    word in line for word in NOT_RUN
                ):
                    command = [sys.executable, "-m", "fem_obstacle", *shlex.split(line, comments=True)[1:]]
                    done = subprocess.run(command, capture_output=True, text=True)
                    assert done.returncode == 0, done.stderr
        ran += 1
    assert ran
    if page.name == "tutorial.md":
        check_the_tutorials_claims()


@pytest.mark.parametrize("name", sorted(set(fo.__all__) - {"__version__"}))
def test_help_is_short_and_has_an_example_that_runs(name, checkout):
    public, runner = getattr(fo, name), doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    assert ">>>" in public.__doc__
    for test in doctest.DocTestFinder().find(public, name, module=False, globs={}):
        assert runner.run(test).failed == 0
    if not (inspect.isclass(public) and issubclass(public, Exception)):
        signature = str(inspect.signature(public))
        assert len(signature) < 700 and "fem_obstacle._" not in signature


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
