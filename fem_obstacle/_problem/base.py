"""What every kind of problem states: frozen, and checked as far as that needs no assembly."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import skfem

from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._basics.remarks import muted
from .._basics.text import quoted
from .._fields import Field
from .._fields.kinds import Constant, Nodal
from .._fields.reader import FieldLike
from .._fields.rules import Faults, about
from .._fields.variables import OF_THE_STATE, filled_in, of_state
from .._mesh import Domain, Pairing, as_domain
from .._mesh.scikit.space import Space
from .arguments import OF_ANY, check_arguments
from .binding import Diffusion, bind_to_mesh
from .boundary import Boundary
from .forms import Argument
from .settings import Adapt, AsPrinted, Method


class Load(NamedTuple):
    """A source, and what is asked of its state, if anything is."""

    name: str | None
    source: Field
    target: Field | None
    weight: Field | None  # None where it is 1

    @classmethod
    def of(cls, name: str | None, fields: Mapping[str, Any]) -> "Load":
        weight = fields.get("weight")
        return cls(
            name, fields["source"], fields.get("target"), weight if weight and weight.constant != 1 else None
        )


@dataclass(frozen=True, eq=False)
class Problem:
    mesh: skfem.Mesh | Domain = field(repr=False)
    _: KW_ONLY
    source: FieldLike = 0
    diffusion: FieldLike | Sequence[Sequence[FieldLike]] = 1
    reaction: FieldLike = 0
    dirichlet: Sequence[str | int] | str | int | None = None
    periodic: Sequence[Sequence[str | int]] | bool | None = None
    boundary_value: FieldLike = 0
    boundary: Mapping[Any, Mapping[str, FieldLike]] | None = None
    parameters: Mapping[str, float | str] | None = None
    degree: int = 1
    lumped: bool = False
    scheme: str = "fe"
    n: int | Sequence[int] | None = None

    _STATED: ClassVar[Mapping[str, Argument]] = OF_ANY
    # Why a key of another kind makes no sense here.
    _FOREIGN: ClassVar[Mapping[str, str]] = {}

    _space: Space = field(init=False, repr=False)
    _fields: Mapping[str, Any] = field(init=False, repr=False)
    _diffusion: Diffusion = field(init=False, repr=False)
    _boundary: Boundary = field(init=False, repr=False)

    def __post_init__(self) -> None:
        faults = Faults()
        arguments = self._checked(self._arguments(), faults)
        with faults.collect():
            with about("mesh"):
                domain = as_domain(self.mesh)
            arguments |= bind_to_mesh(self._STATED, arguments, domain, faults)
        faults.raise_any()
        for name, value in arguments.items():
            object.__setattr__(self, name, value)

    @classmethod
    def _checked(cls, given: Mapping[str, Any], faults: Faults, folder: Path = Path()) -> dict[str, Any]:
        """Private copies of the arguments that are sound, as far as that needs no mesh."""
        return check_arguments(cls._STATED, given, faults, folder)

    @classmethod
    def _refusals(cls, arguments: Mapping[str, Any], method: Method, adapt: Adapt | None) -> Iterator[str]:
        """Why a problem with these arguments cannot be solved so. Those that are not sound are left out."""
        yield from ()

    @property
    def _pairings(self) -> tuple[Pairing, ...]:
        return self._boundary.pairings

    def _equation_fields(self, *names: str) -> list[Field]:
        """All that these arguments hold, with those of the boundary under the names of their kinds."""
        found: list[Field] = []
        for name in names:
            if (held := self._diffusion if name == "diffusion" else self._fields.get(name)) is not None:
                self._STATED[name].each_field(held, lambda field, key: found.append(field))
        found += [self._boundary.default_value] * ("value" in names)
        return found + [condition.field for condition in self._boundary.of_kind(*names)]

    def _uses(self, *names: str) -> frozenset[str]:
        """The variables on which these arguments depend."""
        return frozenset().union(*(field.uses for field in self._equation_fields(*names)))

    @property
    def _is_nonlinear(self) -> bool:
        return bool(OF_THE_STATE & self._uses("diffusion", "reaction", "source"))

    def _changed(self, change: Callable[[Field], Field]) -> Self:
        """A twin with each field changed, for the stages that follow. Its arguments stay as they were."""

        def each(name: str, held: Any) -> Any:
            return self._STATED[name].each_field(held, lambda field, key: change(field))

        twin = copy(self)
        vars(twin).update(
            _fields={name: each(name, held) for name, held in self._fields.items()},
            _diffusion=each("diffusion", self._diffusion),
            _boundary=self._boundary.changed(change),
        )
        return twin

    def _at_time(self, t: float, previous: Floats) -> Self:
        """A twin whose fields know the time, and the state a step before."""
        return self._changed(
            partial(filled_in, variables={"t": Constant(t), "previous": Nodal(self._space, previous)})
        )

    def _at_state(self, state: Floats) -> Self:
        """A twin whose coefficients are those of this state, and so no longer depend on it."""
        return self._changed(partial(filled_in, variables=of_state(self._space, state)))

    def _limits(self, name: str) -> Mapping[str, Field]:
        """Those of "min", "max" and "where" that the argument has."""
        return self._fields.get(name, {})

    def _arguments(self) -> dict[str, Any]:
        """All but the mesh."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.init and f.kw_only}

    def _field(self, name: str) -> Field | None:
        return self._fields.get(name)

    @property
    def _loads(self) -> tuple[Load, ...]:
        return (Load.of(None, self._fields),)

    def _restated(self, domain: Domain, carry: Callable[[Any], Any], **changes: Any) -> Self:
        """The same problem on another mesh. `carry` takes each array of nodal values there."""

        def carried(value: Any, key: str) -> Any:
            if isinstance(value, Mapping) and "regions" in value:
                return {"regions": {region: carried(part, key) for region, part in value["regions"].items()}}
            return carry(value) if isinstance(value, np.ndarray) else value

        arguments = {
            name: self._STATED[name].each_field(value, carried) for name, value in self._arguments().items()
        }
        arguments.update({"n": None} | changes)
        with muted():  # the warnings were given when the problem was first stated
            return replace(self, mesh=domain, **arguments)


def check_method(problem: object, method: object, adapt: object = None) -> None:
    """Refuse what cannot be solved together, before any work."""
    if not isinstance(problem, Problem):
        raise InputError(
            "problem: must be a ControlProblem, an ObstacleProblem or a SourceControlProblem, not"
            f" {quoted(problem)}."
        )
    check_together(type(problem), problem._arguments(), method, adapt)


def check_together(kind: type[Problem], arguments: Mapping[str, Any], method: object, adapt: object) -> None:
    """The same, for a problem that has no mesh yet."""
    if not isinstance(method, Method):
        raise InputError(f"method: must be Exact(), GaussSeidel() or AsPrinted(), not {quoted(method)}.")
    if not isinstance(adapt, Adapt | None):
        raise InputError(f"adapt: must be an Adapt, such as Adapt(tol=0.01), not {quoted(adapt)}.")
    refusals = list(kind._refusals(arguments, method, adapt))
    if adapt is not None and arguments.get("scheme") == "fd":
        refusals.append(
            'adapt: finite differences (scheme = "fd") need a uniform grid. Use scheme = "fe", or leave adapt'
            " out."
        )
    elif adapt is not None and isinstance(method, AsPrinted):
        refusals.append(
            'adapt: "as-printed" finds no optimum whose error could be estimated. Use "exact" or'
            ' "gauss-seidel", or leave adapt out.'
        )
    if refusals:
        raise InputError("\n".join(refusals))
