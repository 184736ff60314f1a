"""Problems in time: the price of a step, the memory, and two American puts against QuantLib."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import skfem

import fem_obstacle as fo

from .equations import waves
from .measuring import Measured, Row, alone, group, peak_memory, poisson
from .problems import square

FRONT = "max(t - 0.6*x - 0.8*y, 0)"
PAYOFF = "max(10 - x, 0)"
HESTON = 0.52003  # the published value at the money, with a variance of 0.0625


Ladder = tuple[tuple[int, ...], tuple[int, ...]]  # of steps, and of points along the price


def melting(steps: int) -> Measured:
    """The seconds of a step, with its assembly and its frames, and without the run for the estimate."""
    fo.solve(square(63))  # loads the kernels
    mesh, span = fo.box_mesh([[0, 1]] * 2, 511), fo.Time(end=0.8, steps=steps, save=10)
    problem = fo.ObstacleProblem(
        mesh, source=-1, lower=0, boundary_value=f"exp({FRONT}) - 1 - {FRONT}", time=span
    )
    clock = [time.perf_counter()]
    solution = fo.solve(problem, callback=lambda row: clock.append(time.perf_counter()))
    melted = np.maximum(0.8 - [0.6, 0.8] @ mesh.p, 0)
    error = np.abs(solution.state - np.expm1(melted) + melted).max()
    return Measured((clock[-1] - clock[0]) / steps, error, peak_memory(), solution.unknowns)


@group(minutes=1.5)
def steps() -> Iterator[Row]:
    """A melting front with 260,000 unknowns, in 20 steps and in 200."""
    unit, few = alone(poisson, partial(waves, 511, False)), alone(melting, 20)
    for count, measured in ((20, few), (200, alone(melting, 200))):
        finding = f"{measured.seconds / unit:.2f} Poisson solves a step; error {measured.value:.1e}"
        met = measured.seconds <= 0.5 * unit and measured.memory < 1.05 * few.memory
        yield Row(f"melting, {count} steps", measured, finding, met, measured.value < 2e-4)


def _graded(low: float, centre: float, high: float, cells: int, width: float) -> np.ndarray:
    """Points that gather about the centre, as QuantLib's do."""
    below, above = np.arcsinh((np.array([low, high]) - centre) / width)
    left = max(round(cells * below / (below - above)), 1)
    sides = np.linspace(below, 0, left, endpoint=False), np.linspace(0, above, cells - left + 1)
    return centre + width * np.sinh(np.concatenate(sides))


def black_scholes(steps: int, points: int) -> tuple[float, float]:
    problem = fo.ObstacleProblem(
        skfem.MeshLine1.init_tensor(_graded(0, 10, 60, points // 2, 3)),
        diffusion="0.08*x^2",
        velocity=["0.13*x"],
        reaction=0.04,
        boundary_value=PAYOFF,
        lower=PAYOFF,
        degree=2,
        time=fo.Time(end=1, steps=steps, initial=PAYOFF, save=1),
    )
    return _priced(problem, [10])


def heston(steps: int, points: int) -> tuple[float, float]:
    axes = _graded(0, 10, 20, points // 2, 1.5), _graded(0, 0.0625, 1, points // 6, 0.15)
    problem = fo.ObstacleProblem(
        skfem.MeshTri1.init_tensor(*axes).with_boundaries({"left": lambda x: x[0] < 1e-9}),
        diffusion=[["0.5*y*x^2", "0.045*x*y"], ["0.045*x*y", "0.405*y"]],
        velocity=["x*(y + 0.045 - 0.1)", "0.045*y + 0.405 - 5*(0.16 - y)"],
        reaction=0.1,
        dirichlet=["left"],
        boundary_value=10,
        lower=PAYOFF,
        degree=2,
        time=fo.Time(end=0.25, steps=steps, initial=PAYOFF, save=1),
    )
    return _priced(problem, [10, 0.0625])


def _priced(problem: fo.ObstacleProblem, point: list[float]) -> tuple[float, float]:
    """The whole solve, with its assembly and its estimate of the error."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # of the Péclet number, far from the point
        price = np.ravel(fo.solve(problem).at(point))[0]
    return time.perf_counter() - began, price


def _cheapest(
    price: Callable[[int, int], tuple[float, float]], ladder: Ladder, exact: float, error: float
) -> Measured:
    """The fastest steps and points with this error. Twice the steps must have it too, or it was luck."""
    found = []
    for points in ladder[1]:
        for steps in ladder[0]:
            if all(abs(price(n, points)[1] - exact) <= error for n in (steps, 2 * steps)):
                seconds, value = min(price(steps, points) for _ in range(3))
                found.append(Measured(seconds, value - exact, peak_memory(), points, iterations=steps))
                break
    return min(found)


@group(minutes=2)
def quantlib() -> Iterator[Row]:
    """Two American puts, against QuantLib's finite differences at equal error."""
    from peers import quantlib_puts as peer

    ours, theirs = (16, 24, 36, 54, 80, 120), (25, 50, 100, 200, 400, 800)
    for own_price, exact, error, points, their_points in (
        (black_scholes, peer.reference(), 3e-4, (60, 90, 130), (100, 150, 200, 300, 400)),
        (heston, HESTON, 1e-3, (30, 42), (60, 80, 120)),
        (heston, HESTON, 3e-4, (42, 60), (120, 160)),
    ):
        name = own_price.__name__
        own = _cheapest(own_price, (ours, points), exact, error)
        other = _cheapest(getattr(peer, name), (theirs, their_points), exact, error)
        ratio = other.seconds / own.seconds
        finding = f"{ratio:.2g} × the speed of QuantLib ({other.seconds:.3g} s, {other.iterations} steps)"
        met = ratio > 1 if name == "heston" else None
        yield Row(f"{name} to {error:g}, {own.iterations} steps", own, finding, met)
