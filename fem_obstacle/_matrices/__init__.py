"""The box solver for users' own matrices."""

from .solver import BoundedResult, BoundedSolver, solve_bounded

__all__ = ["BoundedResult", "BoundedSolver", "solve_bounded"]
