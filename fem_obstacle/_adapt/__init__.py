"""Solve, estimate the error, refine, and solve again. docs/accuracy.md has the method."""

from .steps import run
