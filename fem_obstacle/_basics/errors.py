"""What goes wrong with users' input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class InputWarning(UserWarning):
    """The input can be used, but may not be what was meant."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean …?' for the choice nearest to `word`, or nothing if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""
