"""Signatures as `help` should show them."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Public = TypeVar("Public", bound=Callable[..., Any])


def plain_signature(public: Public) -> Public:
    """Show names and defaults only. Spelt out, the type of a single field fills a screen."""
    function: Any = public.__init__ if isinstance(public, type) else public  # type: ignore[misc]
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    if any(p.name.startswith("_") for p in bare):  # only the package makes such a thing
        bare = [bare[0], inspect.Parameter("attributes", inspect.Parameter.VAR_KEYWORD)]
    function.__signature__ = inspect.Signature(bare)
    return public
