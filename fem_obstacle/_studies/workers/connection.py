"""A Dask client for what the user gave: an address, a cluster, or a client of their own."""

import logging
from contextlib import ExitStack
from typing import Any

from ..._basics.errors import InputError
from ..._basics.text import quoted

_SECONDS = 15  # to wait for a scheduler that is starting
_ENCRYPTED = ("tls://", "wss://")


def connect(scheduler: Any, stack: ExitStack) -> Any:
    """`stack` closes a client that is made here. The user's client or cluster stays open."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "scheduler: needs Dask. Install it with: pip install distributed (the extra cluster)."
        ) from None
    if isinstance(scheduler, distributed.Client | distributed.deploy.Cluster):
        if scheduler.asynchronous:
            raise InputError("scheduler: is asynchronous. Make it without asynchronous=True.")
        if getattr(scheduler.status, "name", scheduler.status) in ("closing", "closed"):
            raise InputError("scheduler: is closed. Sweep before it is closed, or make a new one.")
        if isinstance(scheduler, distributed.Client):
            return scheduler
    address = getattr(scheduler, "scheduler_address", None)
    if address is None:
        _check_address(address := scheduler)
    try:
        client = distributed.Client(scheduler, timeout=_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"scheduler: cannot connect to a Dask scheduler at {quoted(address)}: {error}. Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
    stack.callback(_close, client)
    return client


def _check_address(address: Any) -> None:
    """A client hangs on a malformed address, and on an encrypted one without certificates."""
    import distributed

    try:
        distributed.comm.get_address_host_port(address)
    except (ValueError, TypeError, NotImplementedError):
        raise InputError(
            "scheduler: must be the address of a Dask scheduler, such as tcp://127.0.0.1:8786, or in Python "
            f"its Client or cluster, not {quoted(address)}."
        ) from None
    if not address.startswith(_ENCRYPTED):
        return
    remedy = (
        "Set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY to the files, or the same in Dask's configuration."
    )
    try:
        context = distributed.Security().get_connection_args("client")["ssl_context"]
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: Dask cannot use its TLS certificates: {error}. {remedy}") from None
    if context is None:
        raise InputError(f"scheduler: {quoted(address)} needs TLS certificates, and Dask has none. {remedy}")


def _close(client: Any) -> None:
    from distributed.utils import silence_logging_cmgr

    # A client that has lost its scheduler logs a traceback as it closes.
    with silence_logging_cmgr(logging.CRITICAL):
        client.close()
