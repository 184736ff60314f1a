"""The package alone is installed into a new environment, which borrows this one's dependencies."""

import json
import shutil
import site
import subprocess
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_init_and_solve_outside_the_checkout(tmp_path, route):
    source, environment, empty = tmp_path / "source", tmp_path / "environment", tmp_path / "empty"
    shutil.copytree(
        ROOT / "fem_obstacle", source / "fem_obstacle", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create(environment)
    paths = sysconfig.get_paths("venv", vars={"base": environment, "platbase": environment})
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python = Path(paths["scripts"], "python")

    if route == "wheel":
        run(python, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, cwd=source)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        if shutil.which("git") is None:
            pytest.skip("needs git")
        git = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.org")
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "Source"]):
            run(*git, *step, cwd=source)
        requirement = f"git+{source.as_uri()}"
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")
    run(python, "-m", "pip", "install", "--ignore-installed", *offline, requirement, cwd=tmp_path)

    empty.mkdir()
    home = Path(run(python, "-c", "import fem_obstacle; print(*fem_obstacle.__path__)", cwd=empty).strip())
    assert home.resolve().is_relative_to(environment.resolve())
    assert (home / "py.typed").exists()
    command = Path(paths["scripts"], "fem-obstacle")
    run(command, "init", cwd=empty)
    assert json.loads(run(command, "solve", "case.toml", "--json", cwd=empty))["converged"]
    assert (empty / "case" / "solution.vtu").exists()
