"""Case files: from TOML to a problem and a method."""

from .._problem.describe import describe
from .document import override, parse_setting, parse_value, read_document
from .keys import check_keys
from .reader import Case, build_case, check_case, load_case, of_case, read_case
