"""The checks of a problem's arguments: first those that need no mesh, then those that do."""

from .arguments import OPEN_TABLES, POINTS_ALONG, RULES, TABLES, check_arguments, each_field
from .binding import Diffusion, bind_to_mesh
from .boundary import Boundary, Condition

__all__ = [
    "OPEN_TABLES",
    "POINTS_ALONG",
    "RULES",
    "TABLES",
    "Boundary",
    "Condition",
    "Diffusion",
    "bind_to_mesh",
    "check_arguments",
    "each_field",
]
