"""All that states and checks a problem, one module for each kind, and the settings of its solve."""

from .arguments import POINTS_ALONG
from .base import Load, Problem, check_method
from .binding import Diffusion
from .boundary import Boundary, Condition
from .given import ObstacleProblem
from .optimal import ControlProblem
from .source import SourceControlProblem
from .time import Time

KINDS = ControlProblem, ObstacleProblem, SourceControlProblem
