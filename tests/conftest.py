"""The tests pass with Python alone: one that needs a system library asks for its fixture, and is skipped
where the library is missing."""

import os
import signal
import subprocess
import sys

import pytest

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command that a test starts compiles the package


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A shell starts a background job with SIGINT ignored, and every child process would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def _skip_unless_it_runs(code, reason, folder):
    """In a process of its own, since a missing library can end the process. None of our code takes part,
    so that a defect of ours is never taken for a missing library."""
    ended = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, timeout=300)
    if ended.returncode:
        last = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        pytest.skip(f"{reason}: {last}")


@pytest.fixture(scope="session")
def gmsh_available(tmp_path_factory):
    _skip_unless_it_runs("import gmsh", "Gmsh cannot be loaded", tmp_path_factory.mktemp("gmsh"))


@pytest.fixture(scope="session")
def opengl_available(tmp_path_factory):
    code = """
import os
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow

window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
os._exit(not window.SupportsOpenGL())  # some drivers crash as they shut down
"""
    _skip_unless_it_runs(code, "there is no OpenGL", tmp_path_factory.mktemp("opengl"))
