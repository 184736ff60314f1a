"""Imports run one way, and the public names are those of the manual."""

import ast
import re
from pathlib import Path

import fem_obstacle as fo

ROOT = Path(__file__).parents[1]


def imports(path):
    """The package's top-level modules, and the other packages, that a file imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            parts = [*base, *(node.module or node.names[0].name).split(".")]
            yield parts[1] if parts[0] == "fem_obstacle" else parts[0]


def test_imports_follow_the_order_of_the_architecture_page():
    paragraphs = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("\n\n")
    table = next(one for one in paragraphs if one.startswith("| stage"))
    order = re.findall(r"`(_\w+)`", table)
    for path in (ROOT / "fem_obstacle").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        if not own.startswith("__"):
            later = set(order[order.index(own) + 1 :])
            forbidden = later | {"skfem"} if own in ("_linalg", "_methods") else later
            assert not forbidden & set(imports(path)), path


def test_every_public_name_is_in_the_manual():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in set(fo.__all__) - {"__version__"}:
        assert getattr(fo, name).__doc__ and re.search(rf"`{name}\b", page), name
