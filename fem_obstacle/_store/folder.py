"""A folder that holds one whole result at every moment, and in which all other files are safe.

New files are written to a hidden folder. Renaming that folder is the one step that replaces the result:
from then on readers prefer its files, while they move to their places. Whoever writes next finishes a
move that was cut off.
"""

import json
import logging
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from .._basics.errors import InputError
from .._basics.text import quoted
from . import ledger
from .disk import changing, check_expendable, check_writable, durable, foreign, locked, scratch, writing_to
from .edits import first_changed

NAMES = SOLUTION, HISTORY, SUMMARY = "solution.vtu", "history.csv", "summary.json"
STAMP = ".fem-obstacle-inputs"  # marks the result of a point of a sweep, with the fingerprint of its inputs

_UNFINISHED, _WHOLE = ".fem-obstacle-unfinished", ".fem-obstacle-whole"
_EARLIER = "earlier"  # earlier-1, earlier-2, … hold the results that were set aside

_log = logging.getLogger("fem_obstacle")


def check_folder(folder: Path, names: tuple[str, ...], inputs: Iterable[Path] = ()) -> None:
    """Make sure that files of these names or patterns can be written without loss. `inputs` must stay."""
    with writing_to(folder):
        check_writable(folder)
        check_expendable(ledger.check_ours(folder, names), inputs)


def check_result_folder(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Make sure that a result can be written without loss. `inputs` must stay."""
    with writing_to(folder):
        check_writable(folder)
        with reading(folder) as paths:
            if changed := first_changed(*paths.values()):
                raise foreign(changed)
            check_expendable(paths.values(), inputs)
            check_expendable((folder / name for name in ledger.derived(folder)), inputs)


def holds_a_result(folder: Path) -> bool:
    return bool(_summary(folder))


def belongs_to_a_sweep(folder: Path) -> bool:
    """A point's folder is named after its values. A copy under another name is the user's."""
    if "=" not in folder.resolve().name:
        return False
    summary = _summary(folder)
    # Release 0.1.0 left no stamp where a field was a function.
    unstamped = summary.get("version") == "0.1.0" and "<function " in str(summary.get("case"))
    return bool(summary) and (
        unstamped or any((place / STAMP).exists() for place in (folder, folder / _WHOLE))
    )


@contextmanager
def replacing(folder: Path, *, finished: bool, stamp: bytes | None = None) -> Iterator[Path]:
    """Yield a place for the three files. They replace the folder's result if the block ends well.

    The earlier result is set aside if it converged and this one is not `finished`, or if it is a sweep's
    and this one has no `stamp`.
    """
    check_result_folder(folder)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            _move_into_place(folder)
            staging, kept = folder / _UNFINISHED, None
            shutil.rmtree(staging, ignore_errors=True)
            try:
                staging.mkdir()
                yield staging
                if stamp is not None:
                    (staging / STAMP).write_bytes(stamp)
                if not finished and _summary(folder).get("converged"):
                    kept = "converged result", _set_aside(folder)
                elif stamp is None and belongs_to_a_sweep(folder):
                    kept = "result of a sweep", _set_aside(folder)
                _commit(staging, folder)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
                if kept is not None:
                    _log.warning(
                        "%s held a %s, which is kept in %s.", quoted(folder), kept[0], quoted(kept[1])
                    )
                _move_into_place(folder)


@contextmanager
def reading(folder: Path) -> Iterator[dict[str, Path]]:
    """Yield the path of each of the three files."""
    with locked(folder):
        whole = folder / _WHOLE
        yield {name: (whole if (whole / name).exists() else folder) / name for name in NAMES}


def add_derived(folder: Path, files: Mapping[str, Path], listed_in: str = ledger.DERIVED) -> None:
    """Move files made from the folder's result, such as pictures, to the names under which they are given.

    They are removed when another result takes its place, unless someone has changed them.
    """
    with writing_to(folder), locked(folder):
        _move_into_place(folder)
        check_expendable(ledger.check_ours(folder, files), ())
        ledger.enter(folder, listed_in, files)
        for name, path in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            with changing(folder / name):
                shutil.move(path, folder / name)


def add_derived_bytes(folder: Path, contents: Mapping[str, bytes], listed_in: str = ledger.DERIVED) -> None:
    """`add_derived` for files that are in memory."""
    with writing_to(folder), scratch(folder) as staging:
        files = {name: staging / str(number) for number, name in enumerate(contents)}
        for name, path in files.items():
            path.write_bytes(contents[name])
        add_derived(folder, files, listed_in)


def unused(folder: Path, stem: str) -> Path:
    """The first of stem-1, stem-2, … that does not exist in the folder."""
    return next(path for number in count(1) if not os.path.lexists(path := folder / f"{stem}-{number}"))


def next_aside(folder: Path) -> Path:
    """Where the folder's result would be set aside."""
    return unused(folder, _EARLIER)


def remove_result(folder: Path) -> None:
    """Remove a result with its pictures, unless it was edited, and the folder if that leaves it empty."""
    check_result_folder(folder)
    with writing_to(folder):
        for name in reversed(NAMES):
            (folder / name).unlink(missing_ok=True)
        ledger.remove_derived(folder)
    with suppress(OSError):
        folder.rmdir()


def _summary(folder: Path) -> dict[str, Any]:
    for place in (folder / _WHOLE, folder):
        with suppress(OSError, ValueError, TypeError, RecursionError):
            return dict(json.loads((place / SUMMARY).read_bytes()))
    return {}


def _set_aside(folder: Path) -> Path:
    """Give the result and its pictures a second home, which appears only when it is whole."""
    home = next_aside(folder)
    with scratch(folder) as staging:
        pictures = {name: folder / name for name in ledger.derived(folder) - {STAMP}}
        for name in (name for name in (*NAMES, *pictures) if (folder / name).exists()):
            (staging / name).parent.mkdir(exist_ok=True)
            try:
                (staging / name).hardlink_to(
                    folder / name
                )  # which needs no room on a disk that is nearly full
            except OSError:
                shutil.copy2(folder / name, staging / name)
        if pictures:
            ledger.enter(staging, ledger.DERIVED, pictures)
        staging.rename(home)
    return home


def _commit(staging: Path, folder: Path) -> None:
    """Replace the result. If one of its files will not give way, leave the earlier one as it was."""
    whole = folder / _WHOLE
    earlier = {name: (folder / name).read_bytes() for name in (HISTORY, SUMMARY) if (folder / name).exists()}
    staging.rename(whole)
    try:
        _move_into_place(folder)
    except (OSError, InputError):
        if (whole / SOLUTION).exists():
            if not (whole / HISTORY).exists():
                (folder / HISTORY).replace(whole / HISTORY)
            for name in (name for name in earlier if not (folder / name).exists()):
                with durable(folder / name) as file:
                    file.write(earlier[name])
            whole.rename(staging)
        raise


def _move_into_place(folder: Path) -> None:
    """The summary goes first and comes last: where it is, the other files match it."""
    whole = folder / _WHOLE

    def move(name: str) -> None:
        if (whole / name).exists():
            with changing(folder / name):
                (whole / name).replace(folder / name)

    if (whole / SUMMARY).exists():
        with changing(folder / SUMMARY):
            (folder / SUMMARY).unlink(missing_ok=True)
        move(HISTORY)
        move(SOLUTION)
        ledger.remove_derived(folder)
        if (whole / STAMP).exists():  # it is copied, so that these steps can be repeated
            ledger.enter(folder, ledger.DERIVED, {STAMP: whole / STAMP})
            shutil.copyfile(whole / STAMP, folder / STAMP)
        move(SUMMARY)
    if whole.is_dir():
        shutil.rmtree(whole)
