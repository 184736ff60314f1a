"""Fields from users' files: tables of samples, workbooks and height maps."""

from .heights import HeightMap
from .reader import FILE_KEYS, from_file, read_file
from .table import Table

Measurement = Table | HeightMap  # a file as it was read; each has a `path`

__all__ = ["FILE_KEYS", "HeightMap", "Measurement", "Table", "from_file", "read_file"]
