"""Where solves run: in processes on this machine, or on a Dask cluster. Both are one kind of executor."""

import loky

from ..._basics.errors import InputError
from ..._fields.rules import whole
from .base import Workers, WorkersLost
from .cluster import Cluster
from .local import Local


def open_workers(workers: int | None = None, scheduler: object = None) -> Workers:
    """Return so many local workers, by default one a core, or those of a Dask address, client or cluster."""
    if scheduler is None:
        return Local(loky.cpu_count() if workers is None else whole(1, 1024).check(workers, "workers"))
    if workers is not None:
        raise InputError("workers: a scheduler has workers of its own. Give either workers or scheduler.")
    return Cluster(scheduler)
