"""The values that users give: fields over the mesh, and the plain settings beside them."""

from .field import Field, Sites
from .formula import formula_in_h
from .reader import as_field, private_copy

__all__ = ["Field", "Sites", "as_field", "formula_in_h", "private_copy"]
