"""Check that measurements are read as manifests say: python scripts/check_scans.py MANIFEST...

A manifest is a table with tabs. Each row names a field over the unit square, { file = FILE, KEYS }, in the
columns file (relative to it) and keys. The column plane has the formula that it stands for. The verdict is
read (equal to that, with no warning), refuse (the message names the key in note), or not-silent (equal to it,
or warned of, or refused).
"""

import csv
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np

from fem_obstacle._basics.errors import InputError, InputWarning
from fem_obstacle._fields import as_field
from fem_obstacle._mesh import box_domain
from fem_obstacle._mesh.scikit.space import Space

SQUARE = Space(box_domain([[0, 1], [0, 1]], 18), 1)
TOLERANCE = 1e-5


def miss(folder: Path, row: dict[str, str]) -> str | None:
    keys, verdict = tomllib.loads(f"keys = {{{row['keys']}}}")["keys"], row["verdict"]
    if not (path := folder / row["file"]).is_file():
        return "the file is missing"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            values = as_field({"file": path, **keys}, "field", SQUARE).at_nodes()
        except InputError as error:
            named = row["note"] in str(error).replace(str(path), "")
            return None if verdict == "not-silent" or (verdict == "refuse" and named) else str(error)
    if verdict == "refuse":
        return "it was read"
    if caught:
        return None if verdict == "not-silent" else f"it warns: {caught[0].message}"
    error = np.abs(values - as_field(row["plane"], "plane", SQUARE).at_nodes()).max()
    return None if error <= TOLERANCE else f"it is off by {error:.3g}"


def main(manifest: Path) -> int:
    with manifest.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    wrong = 0
    for row in rows:
        if found := miss(manifest.parent, row):
            print(f"{row['file']} {row['keys']}: {found}")
            wrong += 1
    print(f"{len(rows) - wrong} of {len(rows)} fields come out as stated")
    return int(wrong > 0 or not rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(max([main(Path(manifest)) for manifest in sys.argv[1:]]))
