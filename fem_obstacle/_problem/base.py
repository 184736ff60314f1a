"""What every kind of problem states: frozen, and checked as far as that needs no assembly."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
import skfem

from .._basics.remarks import muted
from .._fields import Field
from .._fields.reader import FieldLike
from .._fields.rules import Faults, about
from .._mesh import Domain, as_domain
from .._mesh.scikit.space import Space
from .arguments import check_arguments, each_field
from .binding import Diffusion, bind_to_mesh
from .boundary import Boundary


class Load(NamedTuple):
    """A source, and what is asked of its state, if anything is."""

    name: str | None
    source: Field
    target: Field | None
    weight: Field | None  # None where it is 1


@dataclass(frozen=True, eq=False)
class Problem:
    mesh: skfem.Mesh | Domain = field(repr=False)
    _: KW_ONLY
    source: FieldLike = 0
    diffusion: FieldLike | Sequence[Sequence[FieldLike]] = 1
    reaction: FieldLike = 0
    dirichlet: Sequence[str | int] | str | int | None = None
    boundary_value: FieldLike = 0
    boundary: Mapping[Any, Mapping[str, FieldLike]] | None = None
    parameters: Mapping[str, float | str] | None = None
    degree: int = 1
    lumped: bool = False
    scheme: str = "fe"
    n: int | Sequence[int] | None = None

    _space: Space = field(init=False, repr=False)
    _fields: Mapping[str, Field] = field(init=False, repr=False)
    _diffusion: Diffusion = field(init=False, repr=False)
    _boundary: Boundary = field(init=False, repr=False)

    def __post_init__(self) -> None:
        faults = Faults()
        arguments = check_arguments(self._arguments(), faults)
        with faults.collect():
            with about("mesh"):
                domain = as_domain(self.mesh)
            arguments |= bind_to_mesh(arguments, domain, faults)
        faults.raise_any()
        for name, value in arguments.items():
            object.__setattr__(self, name, value)

    def _arguments(self) -> dict[str, Any]:
        """All but the mesh."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.init and f.kw_only}

    def _field(self, name: str) -> Field | None:
        return self._fields.get(name)

    @property
    def _loads(self) -> tuple[Load, ...]:
        weight = self._field("weight")
        weight = None if weight is None or weight.constant == 1 else weight
        return (Load(None, self._fields["source"], self._field("target"), weight),)

    def _restated(self, domain: Domain, carry: Callable[[Any], Any], **changes: Any) -> Self:
        """The same problem on another mesh. `carry` takes each array of nodal values there."""

        def carried(value: Any, key: str) -> Any:
            if isinstance(value, Mapping) and "regions" in value:
                return {"regions": {region: carried(part, key) for region, part in value["regions"].items()}}
            return carry(value) if isinstance(value, np.ndarray) else value

        arguments = {name: each_field(name, value, carried) for name, value in self._arguments().items()}
        arguments.update({"n": None} | changes)
        with muted():  # the warnings were given when the problem was first stated
            return replace(self, mesh=domain, **arguments)
