"""All that states and checks a problem, one module for each kind, and the settings of its solve."""

from .arguments import OPEN_TABLES, POINTS_ALONG, RULES, TABLES, check_arguments, each_field
from .base import Load, Problem
from .binding import Diffusion, bind_to_mesh
from .boundary import Boundary, Condition
from .given import ObstacleProblem
from .optimal import ControlProblem
