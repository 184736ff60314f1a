"""How a sweep tells that a saved point is still valid."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._case import Case
from ..._version import __version__


def fingerprint(case: Case) -> bytes:
    """Hash all that decides a result, or return nothing if that includes a Python function.

    Meshes, samples and results count as they were read, which covers every file that went into them.
    """
    problem, digest = case.problem, hashlib.sha256()
    for leaf in _leaves([__version__, case._settings, problem._arguments(), problem._space.domain]):
        if callable(leaf):
            return b""
        digest.update(
            np.ascontiguousarray(leaf).data if isinstance(leaf, np.ndarray) else f"{leaf!r};".encode()
        )
    return digest.hexdigest().encode()


def _leaves(value: Any) -> Iterator[Any]:
    if callable(value):
        yield value
    elif isinstance(value, np.ndarray):
        yield from (value.dtype.str, value.shape, value)
    elif is_dataclass(value):
        yield from _leaves({f.name: getattr(value, f.name) for f in fields(value)})
    elif isinstance(value, Mapping):
        yield from _leaves(sorted(value.items(), key=lambda item: repr(item[0])))
    elif isinstance(value, list | tuple):
        yield len(value)
        for entry in value:
            yield from _leaves(entry)
    elif not isinstance(value, Path):  # a study may move to another folder
        yield value
