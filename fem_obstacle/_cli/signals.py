"""A batch system's SIGTERM, and the SIGHUP of a closed terminal, act as Ctrl-C does."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_RETRY_SECONDS = 0.05

_asked = False


def stop_was_asked() -> bool:
    """Compiled code can turn an interrupt into any other error."""
    return _asked


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt for the first signal, and after that for Ctrl-C alone.

    `timeout` sends its signal twice, and the second must not break into the saving that the first began.
    """
    global _asked
    _asked = False

    def stop(number: int, frame: object) -> None:
        global _asked
        if number == signal.SIGINT or not _asked:
            _asked = True
            raise KeyboardInterrupt

    def raise_again(lost: Any) -> None:
        """Python drops an exception that arises in a finaliser or in a callback from C."""
        global _asked
        if lost.exc_type is not KeyboardInterrupt:
            hook(lost)
            return
        _asked = False
        timer = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [signal.SIGTERM])
        timer.daemon = True
        stack.callback(timer.cancel)
        timer.start()

    with _handled_by(stop), ExitStack() as stack:
        hook, sys.unraisablehook = sys.unraisablehook, raise_again
        stack.callback(setattr, sys, "unraisablehook", hook)
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes late, or twice, must not throw away a result while it is being written."""

    def note(number: int, frame: object) -> None:
        global _asked
        _asked = True

    with _handled_by(note):
        yield


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _STOPS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under nohup
                    stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
