"""Numba's cache as a convenience: where it cannot be read or written, a kernel is compiled instead."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from numba.core.caching import FunctionCache

Kernel = TypeVar("Kernel")

_log = logging.getLogger("fem_obstacle")


def cached(kernel: Kernel) -> Kernel:
    """Do for a function of `numba.njit` what `cache=True` does, without its failures."""
    dispatcher: Any = kernel
    # There may be no folder to cache in: a read-only install without a home. With NUMBA_DISABLE_JIT,
    # the kernel is a plain function.
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
    return kernel


class _ForgivingCache(FunctionCache):
    warned = False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except MemoryError:
            raise
        except Exception:  # a damaged pickle can raise anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            # Numba writes the index first, which may now name a file that holds other code.
            self._forget()
            if not _ForgivingCache.warned:
                _ForgivingCache.warned = True
                _log.warning(
                    "the compiled kernels cannot be kept in %s (%s), so each run compiles them again. "
                    "Set NUMBA_CACHE_DIR to a folder with room.",
                    self.cache_path,
                    getattr(error, "strerror", None) or error,
                )

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()
