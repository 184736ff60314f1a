"""The values that users give: fields over the mesh, and the plain settings beside them."""

from .field import Field, Sites
from .formula import formula_in_h
from .parameters import parameter_values
from .reader import as_field, files_of, private_copy
