"""Group numbers in the cell data of formats that have no groups of their own."""

import re

import numpy as np

from .numbers import are_whole
from .stored import StoredMesh

# In lower case, without separators and a plural s. The first that a file has is taken.
_NAMES = (
    "region", "gmshphysical", "material", "materialid", "matid", "subdomain", "celltag", "cellmarker",
    "marker", "nametoread", "meditref", "nastranref", "netgenindex", "tetgenref", "cellentityid", "attribute",
    "objectid", "blockid", "regionid", "label", "su2tag", "avsucdmaterial", "ugridref",
)  # fmt: skip
_NO_GROUP = {"gmshphysical": 0, "cellentityid": -1, "su2tag": 0, "ugridref": 0}


def groups_from_cell_data(mesh: StoredMesh, names: dict[tuple[int, int], str] | None = None) -> None:
    """Make groups from an array with a well-known name. `names` are theirs, by dimension and number."""
    arrays = {re.sub(r"[\W_]|s$", "", name.lower()): parts for name, parts in mesh.cell_data.items()}
    for known in _NAMES:
        if known in arrays and all(are_whole(values) for _, values in arrays[known]):
            for elements, values in arrays[known]:
                grouped = values != _NO_GROUP.get(known, np.nan)
                mesh.add_numbered_sets(elements[grouped], values[grouped].astype(np.int64), names)
            return
