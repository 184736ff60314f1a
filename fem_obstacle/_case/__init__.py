"""Case files: from TOML to a problem and a method."""

from .describe import describe
from .document import parse_setting, parse_value
from .reader import Case, load_case, read_case

__all__ = ["Case", "describe", "load_case", "parse_setting", "parse_value", "read_case"]
