"""The files of a study, made in memory and then put into a folder that may hold other people's."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from .._store import add_derived_bytes
from .._store.disk import writing_to
from .._store.ledger import STUDY


def to_csv(rows: Sequence[Mapping[str, object]]) -> bytes:
    """Numbers keep every digit, and None is an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: str(v).lower() if isinstance(v, bool) else v for key, v in row.items()})
    return text.getvalue().encode()


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Earlier files of ours are replaced only once all the new ones are written."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
    add_derived_bytes(folder, files, STUDY)
