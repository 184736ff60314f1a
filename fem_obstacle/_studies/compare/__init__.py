"""Finite differences beside P1 and P2 elements, on a ladder of sizes."""

from .comparison import Comparison, compare
from .files import FILES, contents
from .ladder import build_ladder
