"""The load as the control: on large meshes, and against IPOPT."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import fem_obstacle as fo
from fem_obstacle._discrete import discretise

from .measuring import Measured, Row, against_poisson, alone, group, ours


def ridge(n: int) -> fo.SourceControlProblem:
    """Hintermüller and Kopacka's example."""
    shape, limits = "0.25 - abs(x*y - 0.5)", {"min": 0.01, "max": 0.03}
    mesh = fo.box_mesh([[0, 1]] * 2, n)
    return fo.SourceControlProblem(
        mesh, source=shape, lower=0, target=shape, nu=0.01, control=limits, lumped=True
    )


def slot(n: int, dim: int = 2) -> fo.SourceControlProblem:
    """Any load, in a widening slot."""
    mesh, target = fo.box_mesh([[0, 1]] * dim, n), "0.3*sin(2*pi*x)" + "*sin(pi*y)" * (dim == 2)
    walls = {"lower": -0.15, "upper": "0.1 + 0.2*x"}
    return fo.SourceControlProblem(
        mesh, source="20*cos(3*pi*x)", target=target, nu=1e-4, lumped=True, **walls
    )


def by_ipopt(make: Callable[[], Any], price: float) -> Measured:
    from peers import ipopt_source

    system = discretise(make()).system
    return Measured(*min(ipopt_source.solve(system, price) for _ in range(3)))


@group(minutes=1.5)
def load() -> Iterator[Row]:
    """The load as the control, with 260,000 unknowns."""
    for work, make, cost in (
        ("ridge, n = 511", partial(ridge, 511), 0.0120776),
        ("slot, n = 511", partial(slot, 511), 0.00999416),
        ("slot, 1D, n = 262,143", partial(slot, 262_143, 1), 0.0152066),
    ):
        row = against_poisson(f"load, {work}", make, fo.Exact(), 60)
        yield row._replace(met=row.met and row.ours.memory < 2e9, right=abs(row.ours.value / cost - 1) < 1e-4)


@group(minutes=0.4)
def load_ipopt() -> Iterator[Row]:
    """The load as the control, with 4,000 unknowns, against IPOPT."""
    # Of three prices a decade apart, the one with which IPOPT is fastest for the same cost.
    for name, make, price in ("ridge", partial(ridge, 63), 10), ("slot", partial(slot, 63), 0.3):
        measured, peer = alone(ours, make, fo.Exact(), 10), alone(by_ipopt, make, price)
        ratio, excess = peer.seconds / measured.seconds, measured.value / peer.value - 1
        finding = (
            f"{ratio:.1f} × as fast as IPOPT ({peer.seconds:.3f} s); cost {excess:+.1e} against its cost"
        )
        yield Row(f"load, {name}, n = 63", measured, finding, ratio >= 10, excess <= 1e-5)
