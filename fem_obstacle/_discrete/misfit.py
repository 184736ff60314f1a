"""The distance of a state from its target, on the free unknowns."""

from .._basics.arrays import Floats, Sparse
from .._basics.errors import InputError
from .assembled import Terms
from .coefficients import check_range
from .unknowns import Elimination


def misfit(
    reduced: Elimination, terms: Terms, M: Sparse, lift: Floats | float, table: str = "control"
) -> tuple[Sparse, Floats, float]:
    """Q, b and c₀ for the state less `lift`. M is the mass on the unknowns, and `table` holds the weight."""
    assert terms.b is not None
    Q = M if terms.Q is reduced.whole.M else reduced.unknowns.matrix(terms.Q)
    if not Q.diagonal().any():
        raise InputError(
            f"{table}.weight: is zero everywhere off the fixed boundary, so there is nothing to fit."
            " Make it positive where the target matters, on patches that are larger than the cells."
        )
    check_range({f"{table}.weight": (Q.diagonal() / M.diagonal()).max() if Q is not M else 1.0})
    b, c0 = terms.b, terms.c0
    if terms.centre is not None:
        pull = terms.Q @ (offset := terms.centre - lift)
        b, c0 = b + pull, max(c0 + float(offset @ (0.5 * pull + b)), 0.0)
    return Q, reduced.unknowns.moments(b), c0
