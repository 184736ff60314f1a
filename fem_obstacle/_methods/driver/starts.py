"""Seeded, smooth starting obstacles, for a problem that has many local optima."""

import numpy as np

from ..._basics.arrays import Floats
from ..system import Control, Equation, Point


def random_start(control: Equation, seed: int) -> Point:
    """The pinched start, bent and opened by random smooth fields of its own size."""
    assert isinstance(control, Control)
    if loads := getattr(control, "loads", None):  # several: all begin from the start of one
        start = random_start(loads[seed % len(loads)], seed)
        return start._replace(state=np.tile(start.state, (len(loads), 1)))
    rng = np.random.default_rng(seed)
    pinched = control.pinched_start.state
    size = np.sqrt(pinched @ (control.M @ pinched))
    # Smoothing over a length that varies with the seed, from a thirtieth of the domain to all of it.
    lowest = control.laplacian.solver().solve(control.W, tol=1e-6)
    length_squared = float(lowest.max()) * 10 ** rng.uniform(-2, 0.5)
    smoother = control.laplacian.hierarchy.operator(control.M + length_squared * control.L)

    def smooth_noise() -> Floats:
        noise: Floats = rng.standard_normal(control.size) / np.sqrt(control.W)
        for _ in range(3):
            noise = smoother.solve(control.M @ noise, tol=1e-6)
        return noise * size / np.sqrt(noise @ (control.M @ noise))

    midline = pinched + smooth_noise()
    half_gap = np.abs(smooth_noise()) * rng.uniform(0, 1)
    return Point(midline, (midline - half_gap) * control.has_lower, (midline + half_gap) * control.has_upper)
