"""Case files: from TOML to a problem and a method."""

from .._solving.describe import describe
from .document import parse_setting, parse_value
from .reader import Case, load_case, of_case, read_case

__all__ = ["Case", "describe", "load_case", "of_case", "parse_setting", "parse_value", "read_case"]
