"""What a user waits for: the whole command, from its start to its exit, with its imports."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .measuring import Measured, Row, fastest, group

EXAMPLE = Path(__file__).parents[2] / "examples" / "wave.toml"
COST = 3.781094e-5


def _seconds(*arguments: object) -> float:
    words = [sys.executable, *map(str, arguments)]
    return fastest(partial(subprocess.run, words, check=True, capture_output=True), 5)


@group(minutes=0.5)
def command() -> Iterator[Row]:
    """The README's example, with and without its pictures."""
    libraries = _seconds("-c", "import skfem")
    for options in [], ["--plot"]:
        with tempfile.TemporaryDirectory() as folder:
            seconds = _seconds("-m", "fem_obstacle", "solve", EXAMPLE, "--out", folder, *options)
            summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
        finding = f"the solve takes {summary['seconds']['solve']:.2f} s"
        finding += f", and a Python that only imports scikit-fem {libraries:.2f} s"
        measured, right = (
            Measured(seconds, unknowns=summary["unknowns"]),
            abs(summary["cost"] / COST - 1) < 1e-5,
        )
        yield Row(" ".join(["solve wave.toml", *options]), measured, finding, None, right)
