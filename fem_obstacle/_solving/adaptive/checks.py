"""What refinement cannot be combined with."""

from ..._basics.errors import InputError
from ..._basics.text import quoted
from ..._problem import Problem
from ..._settings import Adapt, AsPrinted, Method


def check_adapt(problem: Problem, method: Method, adapt: Adapt) -> None:
    if not isinstance(adapt, Adapt):
        raise InputError(f"adapt: must be such as Adapt(tol=0.01), not {quoted(adapt)}.")
    if problem.scheme == "fd":
        raise InputError(
            'adapt: the grid of finite differences cannot be refined locally. Set scheme = "fe", or leave '
            "adapt out."
        )
    if isinstance(method, AsPrinted):
        raise InputError(
            'adapt: "as-printed" finds no optimum whose error could be estimated. Use "exact" or '
            '"gauss-seidel", or leave adapt out.'
        )
