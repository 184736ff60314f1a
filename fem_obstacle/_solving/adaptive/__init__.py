"""Solve, estimate the error, refine, and solve again. docs/accuracy.md has the method."""

from .checks import check_adapt
from .steps import run

__all__ = ["check_adapt", "run"]
