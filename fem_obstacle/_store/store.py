"""Write a result to its three files, and read it back."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from .._answer.record import FIELDS, Result
from .._basics.errors import InputError
from .._basics.text import quoted
from .._version import __version__
from .disk import durable
from .edits import fingerprint, seal
from .folder import HISTORY, SOLUTION, SUMMARY, reading, replacing
from .frames import Frames
from .grid import REQUIRED_FIELDS, pack_space, unpack_space, vtk_grid
from .history_csv import from_csv, to_csv
from .series import Series
from .summary import FORMAT, from_summary, summarize, to_json
from .vtu import read_vtu, write_vtu


def write_result(
    result: Result, folder: Path, *, interrupted: bool = False, stamp: bytes | None = None
) -> dict[str, Any]:
    """Return the summary as it was written, with the time that writing took. A sweep gives a `stamp`."""
    if result._frames is None:
        return _write_files(result, folder, interrupted, stamp)
    series = Series(folder)
    try:
        for path, moment in result._frames.files():  # first, since they may belong to the result that goes
            series.add_file(path, moment)
        summary = _write_files(result, folder, interrupted, stamp)
        series.publish(result)
    finally:
        series.discard()
    return summary


def _write_files(result: Result, folder: Path, interrupted: bool, stamp: bytes | None) -> dict[str, Any]:
    began = time.perf_counter()
    summary, history = summarize(result), to_csv(result.history, in_time=result.time is not None)
    summary["version"] = __version__
    with replacing(folder, finished=result.converged and not interrupted, stamp=stamp) as staging:
        facts, arrays = pack_space(result._space)
        if result._frames is not None:
            arrays = {**arrays, "frames": np.array(result._frames.frames, dtype=float)}
        facts |= seal(summary, history, len(result.history))
        with durable(staging / SOLUTION) as file:
            write_vtu(file, vtk_grid(result), facts, arrays)
        with durable(staging / HISTORY) as file:
            file.write(history)
        summary["seconds"]["write"] = time.perf_counter() - began
        with durable(staging / SUMMARY) as file:
            file.write(to_json(summary).encode())
    return summary


def read_result(folder: Path) -> dict[str, Any]:
    """Return the arguments of the `Result` that was saved in a folder."""
    with _parsing(folder), reading(folder) as paths:
        if not paths[SUMMARY].is_file():
            raise InputError(f"{quoted(folder)} is not a folder with a result: it has no {SUMMARY}.")
        with _parsing(paths[SUMMARY]):
            summary = json.loads(paths[SUMMARY].read_bytes())
            if summary["format"] != FORMAT:
                raise InputError(
                    f"the result in {quoted(folder)} has format {quoted(summary['format'])}, and this release"
                    f" reads format {FORMAT}. Upgrade fem-obstacle."
                )
            arguments = from_summary(summary)
        with _parsing(paths[HISTORY]):
            history = from_csv(paths[HISTORY].read_text("utf-8-sig"))
        with _parsing(paths[SOLUTION]):
            grid, facts, arrays = read_vtu(paths[SOLUTION])
            space = unpack_space(grid, facts, arrays)
            fields = {n: grid.point_data[n] for n in FIELDS if n in grid.point_data or n in REQUIRED_FIELDS}
        if facts["run"] != fingerprint(summary, len(history)):
            raise ValueError("its files are cut off, or come from different runs")
    return {
        **arguments,
        **fields,
        "_by_load": {n: values for n, values in grid.point_data.items() if n not in FIELDS},
        "history": history,
        "_frames": Frames.unpacked(folder / "series", arrays["frames"]) if "frames" in arrays else None,
        "_space": space,
        "_cell_errors": grid.cell_data.get("error"),
    }


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {quoted(path)}: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, ParseError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{quoted(path)} is damaged: {cause}. Restore it, or solve again.") from None
