"""Results on disk: solution.vtu, summary.json and history.csv."""

from .folder import add_derived, add_derived_bytes, check_folder, check_result_folder
from .frames import frames_of
from .grid import VtkGrid, vtk_grid
from .series import Series
from .store import read_result, write_result
from .summary import summarize, to_json
