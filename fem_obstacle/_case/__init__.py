"""Case files: from TOML to a problem and a method."""

from .._solving.describe import describe
from .document import override, parse_setting, parse_value, read_document
from .keys import check_keys
from .reader import Case, build_case, check_case, load_case, of_case, read_case

__all__ = [
    "Case",
    "build_case",
    "check_case",
    "check_keys",
    "describe",
    "load_case",
    "of_case",
    "override",
    "parse_setting",
    "parse_value",
    "read_case",
    "read_document",
]
