"""Optimal obstacles."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from .._basics.signature import plain_signature
from .._fields import private_copy
from .._fields.reader import FieldLike
from .._fields.rules import POSITIVE, Faults, one_of
from .arguments import OF_A_TARGET, OF_ANY, limits
from .base import Load, Problem
from .forms import Argument, key_of, named_tables, one_field, optional
from .settings import Adapt, AsPrinted, Exact, Method

LOAD_KEYS = ("source", "target", "weight")
_LOAD_NAME = re.compile(r"(?!force(_|$))\w[\w -]{0,59}", re.IGNORECASE)


@plain_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class ControlProblem(Problem):
    """Find the lower and the upper obstacle that bring a loaded membrane closest to a target.

    They minimise the cost ½∫weight·(state − target)² + nu/2 (|lower|² + |upper|²).

    Parameters
    ----------
    mesh : skfem.Mesh
        Intervals, triangles or tetrahedra, for example from `read_mesh` or `box_mesh`.
    target : field
        The state that is wanted.
    nu : float
        The price of steep obstacles. A smaller one buys a closer fit.
    weight : field
        How much the misfit counts at each place; zero where it does not matter.
    regularization : {"H1", "H2"}
        Whether |obstacle| is the norm of its gradient or of its Laplacian.
    sides : {"both", "lower", "upper"}
        The obstacles to find.
    lower, upper : dict, optional
        Limits on that obstacle, each a field: its least height "min", its greatest "max", and "where" it
        exists.
    max_bending : float, optional
        The most that the L² norm of each obstacle's Laplacian may be.
    loads : dict, optional
        Several loads for the one pair of obstacles. By name, each is a dict with its own "source", "target"
        or "weight". Their misfits are summed.

    The other parameters, and the forms of a field, are those of `ObstacleProblem`. The obstacles take the
    boundary values of the state, and each piece of the mesh needs a fixed boundary.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> line = fo.box_mesh([[0, 1]], n=99)
    >>> problem = fo.ControlProblem(line, source=-1, target="sin(pi*x)", nu=0.001, sides="lower")
    >>> round(float(fo.solve(problem).lower.max()), 2)
    0.99
    """

    target: FieldLike | None = None
    nu: float
    weight: FieldLike = 1
    regularization: str = "H1"
    sides: str = "both"
    lower: Mapping[str, FieldLike] | None = None
    upper: Mapping[str, FieldLike] | None = None
    max_bending: float | None = None
    loads: Mapping[str, Mapping[str, FieldLike]] | None = None

    _STATED: ClassVar[Mapping[str, Argument]] = {
        **OF_ANY,
        **OF_A_TARGET,
        "target": Argument("control.target", optional(one_field)),
        "regularization": Argument("control.regularization", one_of("H1", "H2")),
        "sides": Argument("control.sides", one_of("both", "lower", "upper")),
        "lower": limits("control.lower"),
        "upper": limits("control.upper"),
        "max_bending": Argument("control.max_bending", POSITIVE.or_none()),
        "loads": Argument("loads", optional(named_tables(LOAD_KEYS, "load", '{"wind": {"source": 2}}'))),
    }

    @classmethod
    def _checked(cls, given: Mapping[str, Any], faults: Faults, folder: Path = Path()) -> dict[str, Any]:
        sound = super()._checked(given, faults, folder)
        loads = sound.get("loads") or {}
        if given.get("target") is None and "loads" in sound:
            for name in [name for name, load in loads.items() if "target" not in load] if loads else [None]:
                key = "control" if name is None else key_of("loads", name)
                with faults.collect():
                    private_copy(None, f"{key}.target")
        folded = [str(name).casefold() for name in loads]
        for name in loads:
            # The names become those of fields, such as contact_NAME beside contact_force.
            if (
                not isinstance(name, str)
                or not _LOAD_NAME.fullmatch(name)
                or folded.count(name.casefold()) > 1
            ):
                faults.add(
                    f"{key_of('loads', name)}: a load needs a name of its own, of at most 60 letters, digits,"
                    " spaces, - and _, which does not begin with the word force. Rename it."
                )
        for side, other in (("lower", "upper"), ("upper", "lower")):
            if sound.get(side) and sound.get("sides") == other:
                faults.add(
                    f'control.{side}: limits an obstacle that sides = "{other}" leaves out. Remove one of'
                    " the two."
                )
        return sound

    @classmethod
    def _refusals(cls, arguments: Mapping[str, Any], method: Method, adapt: Adapt | None) -> Iterator[str]:
        stated = [
            cls._STATED[name].key
            for name in ("lower", "upper", "max_bending", "loads")
            if arguments.get(name)
        ]
        if stated and isinstance(method, AsPrinted):
            yield f'{", ".join(stated)}: the printed loop knows no limits and one load only. Use "exact".'
        elif "control.max_bending" in stated and not isinstance(method, Exact):
            yield 'control.max_bending: "gauss-seidel" takes only min, max and where. Use "exact".'
        for side in ("lower", "upper") if getattr(method, "bound", False) else ():
            if "where" in (arguments.get(side) or ()):
                yield (
                    f"solver.bound: no proof covers an obstacle that control.{side}.where confines. Leave one"
                    " of the two out; solver.starts tries other starts."
                )

    @property
    def _loads(self) -> tuple[Load, ...]:
        shared = {key: self._field(key) for key in LOAD_KEYS}
        tables = self._fields.get("loads")
        return (
            tuple(Load.of(name, shared | own) for name, own in tables.items()) if tables else super()._loads
        )
