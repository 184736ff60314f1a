"""What holds each piece of the membrane: a fixed boundary, springs, or an obstacle alone."""

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Mask
from .._basics.errors import InputError
from .._linalg import Factorised, solve_bounded
from .._mesh import pieces
from .._mesh.topology import components
from .._methods.system import Given
from .assembled import Assembled

_BALANCED = 1e-9  # the net load, against the sum of the loads' sizes, that counts as none
_SHIFT = 1e-12  # of the diagonal, for one step of inverse iteration towards the kernel
_FIX = "Fix a boundary group of that piece, in dirichlet or by a value in its [boundary] table"


def loose_pieces(whole: Assembled, springs: bool = True) -> Indices | None:
    """For each node the number of its piece, or −1 if that is held. None if all are."""
    space = whole.space
    held = whole.fixed | whole.sprung if springs and whole.sprung is not None else whole.fixed
    if space.domain.grid is not None and held.any():
        return None
    piece = pieces(space.domain)
    if space.degree == 2:
        piece = np.concatenate([piece, piece[space.edge_ends[0]]])
    if whole.twins is not None:
        piece = components(np.array([piece, piece[whole.twins]]), piece.max() + 1)[piece]
    piece = np.where(np.isin(piece, np.unique(piece[held])), -1, piece)
    return piece if piece.max() >= 0 else None


def check_held(whole: Assembled, control: bool) -> None:
    """For a problem with a target. The norm of a sought obstacle, a `control`, needs a fixed boundary."""
    if (piece := loose_pieces(whole, springs=not control)) is None:
        return
    start = f"{_at(whole, piece.argmax())} has no Dirichlet boundary"
    if control:
        raise InputError(f"{start}, and the obstacles of a control problem need one. {_FIX}.")
    raise InputError(
        f"{start}, and with [control] an obstacle cannot be the only hold. {_FIX}, or give it a positive"
        " reaction or robin term."
    )


def check_resting(whole: Assembled, free: Indices, piece: Indices, given: Given, linear: bool) -> None:
    """A loose piece has one state if the net load presses it on an obstacle, or if both obstacles grip it."""
    weights: Floats = np.ones(given.size)
    if not given.hierarchy.symmetric:  # the drift carries the load downstream, where it counts less
        shifted = given.K.T + sp.diags_array(_SHIFT * given.K.diagonal())
        weights = Factorised(sp.csr_array(shifted), definite=False).solve(given.W)
    for number in np.unique(piece[piece >= 0]):
        own = piece[free] == number
        start, loads = _at(whole, (piece == number).argmax()), (weights * given.F)[own]
        floor, ceiling = (np.isfinite(wall[own]).any() for wall in (given.lower, given.upper))
        remedy = f"{_FIX}, or give it a positive reaction or robin term"
        if not (floor or ceiling):
            raise InputError(
                f"{start} has no Dirichlet boundary, so nothing holds the membrane there. {remedy}."
            )
        if abs(net := loads.sum()) <= _BALANCED * np.abs(loads).sum():
            if not (floor and ceiling and (not linear or _gripped(given, own))):
                raise InputError(
                    f"{start} is held by the obstacles alone and has no net load, so its state is not"
                    f" unique: it can be shifted freely. {remedy}, or a load that presses it on an obstacle."
                )
        elif not (ceiling if net > 0 else floor):
            verb, has, lacks = ("lifts", "lower", "an upper") if net > 0 else ("pulls", "upper", "a lower")
            raise InputError(
                f"{start} is held by the {has} obstacle alone, and the net load {verb} it off, so there is no"
                f" solution. Check the sign of the source. {_FIX}, or add {lacks} obstacle."
            )


def _gripped(given: Given, own: Mask) -> bool:
    """Whether no shift of the piece's free shape fits between the obstacles."""
    room: Floats = np.where(own, np.inf, 0.0)
    room[own.argmax()] = 0
    shape = solve_bounded(given.stiffness(), given.F, -room, room, np.zeros(given.size))
    return bool((given.lower - shape)[own].max() >= (given.upper - shape)[own].min())


def _at(whole: Assembled, node: int | np.integer) -> str:
    return f"equation.dirichlet: the piece of the mesh at {whole.space.place(node)}"
