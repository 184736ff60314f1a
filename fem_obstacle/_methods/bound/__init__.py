"""Proven lower bounds on the global optimum. docs/bound.md has the proof, and the names used here."""

from .quick import quick_bound, quick_bound_holds
from .rounding import SEARCH_LIMIT, rounded, searched
from .tight import NoBound, tight_bound
