"""Obstacles within limits, and for several loads."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import fem_obstacle as fo
from fem_obstacle._discrete import discretise

from .measuring import Measured, Row, alone, beside_poisson, group, ours

DISH = "min(2*sin(pi*x)*sin(pi*y), 1)"
WAVE = {"source": "20*cos(3*pi*x)", "target": "0.3*sin(2*pi*x)*sin(pi*y)"}
DOWN = {"source": -30, "target": f"-0.2*{DISH}"}
STOP = {"light": (-2, -0.05), "medium": (-10, -0.15), "heavy": (-40, -0.25)}
PROBLEMS: dict[str, dict[str, Any]] = {
    "a die": DOWN | {"sides": "lower", "lower": {"min": -0.18, "max": 0}},
    "two heights": WAVE | {"lower": {"max": 0.1}, "upper": {"min": -0.1}},
    "three loads": {"loads": {"down": DOWN, "up": {"source": 30, "target": f"0.1*{DISH}"}, "ripple": WAVE}},
    "a stop for three loads": {
        "sides": "lower",
        "loads": {name: {"source": f, "target": f"{depth}*{DISH}"} for name, (f, depth) in STOP.items()},
    },
}


def stated(name: str, n: int) -> fo.ControlProblem:
    return fo.ControlProblem(fo.box_mesh([[0, 1]] * 2, n), nu=1e-3, lumped=True, **PROBLEMS[name])


def by_ipopt(name: str, n: int) -> Measured:
    from peers import ipopt_design

    return Measured(*ipopt_design.solve(discretise(stated(name, n)).system))


@group(minutes=2)
def limits() -> Iterator[Row]:
    """Active limits, and three loads, with 260,000 unknowns."""
    for name, most in zip(PROBLEMS, (30, 30, 3 * 15, 3 * 15), strict=True):
        measured = alone(beside_poisson, partial(stated, name, 511), fo.Exact(), 1)
        met = measured.seconds <= most * measured.unit and measured.memory < 2e9
        yield Row(f"exact, {name}, n = 511", measured, f"{measured.in_units}; cost {measured.value:.7f}", met)


@group(minutes=3)
def limits_ipopt() -> Iterator[Row]:
    """Active limits with 4,000 unknowns, against IPOPT."""
    for name in ("a die", "two heights"):
        measured, peer = alone(ours, partial(stated, name, 63), fo.Exact(), 3), alone(by_ipopt, name, 63)
        ratio, excess = peer.seconds / measured.seconds, measured.value / peer.value - 1
        finding = (
            f"{ratio:.1f} × as fast as IPOPT ({peer.seconds:.1f} s); cost {excess:+.1e} against its cost"
        )
        yield Row(f"exact, {name}, n = 63", measured, finding, ratio >= 30, excess <= 0.01)
