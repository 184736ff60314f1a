"""Fields from users' files: tables of samples, workbooks, height maps, surfaces and clouds of points."""

from .heights import HeightMap
from .measured import Measured
from .reader import FILE_KEYS, Measurement, from_file, read_file
from .table import Table
