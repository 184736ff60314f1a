"""Proven lower bounds on the global optimum. docs/bound.md has the proof, and the names used here."""

from .quick import quick_bound, quick_bound_holds
from .rounding import rounded
from .tight import NoBound, tight_bound

__all__ = ["NoBound", "quick_bound", "quick_bound_holds", "rounded", "tight_bound"]
