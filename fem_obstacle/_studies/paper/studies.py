"""The data and the parameters of the paper's numerical section."""

from dataclasses import dataclass, replace
from typing import Any

SOURCES = {1: "100*x*cos(3*pi*x)", 2: "x^3*sin(2*pi*x^2)*y*cos(2*pi*y^2)"}
TARGETS = {1: "cos(4*pi*x^2)", 2: "sin(2*pi*x^2)*cos(2*pi*y^2)"}

SYMBOLS = {"omega": "ω", "n": "N", "nu": "ν", "delta": "δ"}
_POWERS = {"h": "h", "h^2": "h²", "h^3": "h³", "h^4": "h⁴"}


@dataclass(frozen=True)
class Setting:
    """One problem on the unit interval or square, and the parameters of the loop."""

    dim: int
    n: int
    nu: float
    delta: str
    omega: float

    def label(self, *parameters: str) -> str:
        """Such as "N = 200, δ = h²"; by default for all parameters."""
        values = {"omega": f"{self.omega:g}", "n": self.n, "nu": f"{self.nu:g}", "delta": _POWERS[self.delta]}
        return ", ".join(f"{SYMBOLS[name]} = {values[name]}" for name in parameters or SYMBOLS)


@dataclass(frozen=True)
class Study:
    """Four settings that differ in one parameter. Its number is that of its table."""

    number: int
    parameter: str
    settings: tuple[Setting, ...]

    @property
    def dim(self) -> int:
        return self.settings[0].dim

    @property
    def title(self) -> str:
        fixed = self.settings[0].label(*(name for name in SYMBOLS if name != self.parameter))
        return f"{self.dim}D, varying {SYMBOLS[self.parameter]}, with {fixed}"

    @property
    def labels(self) -> list[str]:
        return [setting.label(self.parameter) for setting in self.settings]

    @property
    def figures(self) -> dict[str, int]:
        """The number of each figure. The paper puts the history last in 1D, and first in 2D."""
        order = ("obstacles", "state", "history") if self.dim == 1 else ("history", "obstacles", "state")
        return {kind: number for number, kind in enumerate(order, 3 * self.number - 2)}


def _study(number: int, base: Setting, parameter: str, values: tuple[Any, ...]) -> Study:
    return Study(number, parameter, tuple(replace(base, **{parameter: value}) for value in values))


_LINE = Setting(dim=1, n=200, nu=1, delta="h^2", omega=0.75)
_SQUARE = Setting(dim=2, n=40, nu=1, delta="h^4", omega=0.5)
_OMEGAS, _NUS = (0.25, 0.5, 0.75, 1), (1, 0.1, 0.01, 0.001)

STUDIES = (
    _study(1, _LINE, "omega", _OMEGAS),
    _study(2, _LINE, "n", (50, 100, 200, 400)),
    _study(3, _LINE, "nu", _NUS),
    _study(4, replace(_LINE, nu=0.1), "delta", tuple(_POWERS)),
    _study(5, _SQUARE, "omega", _OMEGAS),
    _study(6, _SQUARE, "n", (10, 20, 30, 40)),
    _study(7, _SQUARE, "nu", _NUS),
    _study(8, _SQUARE, "delta", tuple(_POWERS)),
)
# Each once, although some recur between the studies.
SETTINGS = tuple(dict.fromkeys(setting for study in STUDIES for setting in study.settings))
