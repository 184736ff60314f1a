"""The examples give their numbers, and the code in the manual runs."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fem_obstacle as fo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The first three come from independent implementations. The rest guard against change.
EXAMPLES = {
    "paper_1d": ("cost", 0.276354182, 1e-6),
    "paper_2d": ("cost", 0.120671315, 1e-6),
    "torsion": ("energy", -0.41740, 2e-5),
    "lshape": ("cost", 0.0575906, 1e-5),
    "plate": ("cost", 0.0209768, 1e-4),
    "bracket": ("cost", 0.00387691, 1e-5),
    "measured": ("cost", 0.0224244, 1e-5),
}
# These need a screen or a cluster, or take long. Each has tests of its own.
NOT_RUN = ("--show", "--scheduler", "fem-obstacle paper")


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in ("examples", "meshes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("case", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_example_case(case):
    figure, value, tolerance = EXAMPLES[case.stem]
    solution = fo.solve(*fo.read_case(case))
    assert getattr(solution, figure) == pytest.approx(value, rel=tolerance)
    if case.stem == "bracket":
        assert solution.gap < 1e-5


def test_example_script():
    script = runpy.run_path(str(ROOT / "examples" / "given_then_optimal.py"))
    assert script["optimal"].cost == pytest.approx(3.18951e-4, rel=1e-4)
    assert script["misfit"](script["optimal"]) == pytest.approx(script["optimal"].tracking, rel=1e-2)
    assert script["misfit"](script["optimal"]) < script["misfit"](script["on_a_table"]) / 100


def needs_gmsh(text):
    meshes = re.search(r"^```geo|^polygon =", text, re.MULTILINE)
    if meshes and subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True).returncode:
        pytest.skip("Gmsh cannot be loaded")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_code_blocks(page, checkout):
    """A block whose first line is a comment with a file name becomes that file."""
    text, ran = page.read_text("utf-8"), 0
    needs_gmsh(text)
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        named = re.match(r"(?:#|//) (\w+\.\w+)\n", code)
        if language == "python":
            Path("block.py").write_text(code, "utf-8")
            runpy.run_path("block.py")
        elif language in ("toml", "geo"):
            path = Path(named[1] if named else "block.toml")
            path.write_text(code, "utf-8")
            assert language == "geo" or fo.solve(*fo.read_case(path)).converged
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
