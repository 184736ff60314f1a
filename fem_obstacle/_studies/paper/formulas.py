"""The formulas of the report. Matplotlib sets them as outlines, so a browser needs no script and no font."""

import re
from io import BytesIO

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image

from ..._pictures import style
from .studies import SOURCES, TARGETS

# Each formula as plain text, for those who cannot see it, and in TeX.
COST = (
    "J = ½ ∫ (u − u_d)² + ν/2 ∫ (|∇φ|² + |∇ψ|²), with φ ≤ ψ",
    r"J = \dfrac{1}{2}\, \int \; (u - u_d)^2"
    r" + \dfrac{\nu}{2}\, \int \; (|\nabla\varphi|^2 + |\nabla\psi|^2),"
    r"\qquad \varphi \leq \psi",
)
STATE = (
    "−Δu + β(u − φ) − β(ψ − u) = f",
    r"-\Delta u + \beta(u - \varphi) - \beta(\psi - u) = f",
)
CHANGE = (
    "εₙ = max(‖uₙ − uₙ₋₁‖∞, ‖φₙ − φₙ₋₁‖∞)",
    r"\varepsilon_n = \max(\Vert u_n - u_{n-1} \Vert_\infty,\ \Vert \varphi_n - \varphi_{n-1} \Vert_\infty)",
)


def data(dim: int) -> tuple[str, str]:
    """The load and the target, from the very formulas that are solved."""

    def tex(formula: str) -> str:
        return re.sub(r"sin|cos|pi", r"\\\g<0> ", formula).replace("*", r"\,")

    source, target = SOURCES[dim], TARGETS[dim]
    return f"f = {source}, u_d = {target}", rf"f = {tex(source)}, \qquad u_d = {tex(target)}"


def svg(tex: str) -> bytes:
    file = BytesIO()
    with style.in_force():
        math_to_image(f"${tex}$", file, FontProperties(size=14, math_fontfamily="cm"), format="svg")
    return file.getvalue()
