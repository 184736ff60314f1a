"""The eight studies of Ghanem and Zireg's paper, with their tables and figures."""

from .files import FILES, contents
from .runs import REPAIRED, SCHEMES, solve_setting, tally
from .studies import SETTINGS
