"""What refinement asks of each kind of problem. No other module here tells the kinds apart."""

from .._basics.arrays import Floats
from .._discrete.coefficients import has_drift
from .._problem import ControlProblem, Problem, SourceControlProblem
from .._solution import Solution
from .norms import Cells


class Kind:
    """Given obstacles, and what the other kinds share with them."""

    nu = 0.0  # the price of what is sought, if anything is
    sought: tuple[str, ...] = ()  # the fields whose `norm` has that price
    limited: tuple[str, ...] = ()  # the fields that "min", "max" and "where" may confine
    seeks_obstacles = False
    shows_singularities = False  # whether that norm is an energy, whose gathering tells a singular vertex
    # The solver's residual may be this share of the mesh's error. It then changes the estimate and the cost,
    # which go with the squares of both, by about a hundredth.
    share = 0.1
    order = 1  # the residual goes as this power of the error of the fields

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # Unless the state is the best fit in its norm, errors spread far from where they are made, and
        # only a solve on the coarser mesh shows them.
        self.spreads = has_drift(problem) or problem._is_nonlinear

    def norm(self, cells: Cells, values: Floats) -> Floats:
        """Squared, in each cell."""
        return cells.mass(values)

    def bump(self, cells: Cells) -> Floats:
        """About the squared norm of what is sought, if it is a bump of height 1 in the cell."""
        return cells.measures

    def stiffness(self, cells: Cells) -> Floats:
        """The squared norm of what is sought over that of the state, for the wave that the elements miss."""
        raise NotImplementedError

    def state_weight(self, energy: float, slope: float, size: float) -> float:
        """Makes the state count as much as a control of its shape, from its energy, ∫|∇u|² and ∫u²."""
        return 1.0

    def cost_factor(self, solution: Solution) -> float:
        """The error of the cost or the energy, over the squared error of the fields."""
        if self.sought:
            return self.nu / 3
        # Between its nodes a quadratic state can dip into the obstacle, and gain more energy than it errs by.
        return 2.0 if self.problem.degree == 2 and solution.contact.any() else 0.5


class _Sloping(Kind):
    """Optimal obstacles, charged for their slopes."""

    sought: tuple[str, ...] = ("lower", "upper")
    limited = ("lower", "upper")
    seeks_obstacles = shows_singularities = True

    def __init__(self, problem: ControlProblem) -> None:
        super().__init__(problem)
        self.nu, self._count = problem.nu, 2 if problem.sides == "both" else 1

    def norm(self, cells: Cells, values: Floats) -> Floats:
        return cells.gradient(values)

    def bump(self, cells: Cells) -> Floats:
        return cells.measures / cells.widths**2

    def stiffness(self, cells: Cells) -> Floats:
        return self._count * cells.wave

    def state_weight(self, energy: float, slope: float, size: float) -> float:
        return slope / energy


class _Bending(_Sloping):
    """Optimal obstacles, charged for their Laplacians."""

    sought = ("laplacian_lower", "laplacian_upper")
    shows_singularities = False
    share = 0.3  # the last digits take the longest by far; the estimate includes the residual

    def norm(self, cells: Cells, values: Floats) -> Floats:
        return cells.mass(values)

    def bump(self, cells: Cells) -> Floats:
        return cells.measures / cells.widths**4

    def stiffness(self, cells: Cells) -> Floats:
        return self._count * cells.wave**2

    def state_weight(self, energy: float, slope: float, size: float) -> float:
        return slope / energy * slope / size


class _Loading(Kind):
    """The load as the control."""

    sought = limited = ("control",)
    share, order = 0.3, 2  # its residual is a share of the cost

    def __init__(self, problem: SourceControlProblem) -> None:
        super().__init__(problem)
        # The control follows the adjoint, which feels the edge of the contact set from afar.
        self.nu, self.spreads = problem.nu, True

    def stiffness(self, cells: Cells) -> Floats:
        return cells.resistance**2

    def state_weight(self, energy: float, slope: float, size: float) -> float:
        return energy / size


def kind_of(problem: Problem) -> Kind:
    if isinstance(problem, SourceControlProblem):
        return _Loading(problem)
    if isinstance(problem, ControlProblem):
        return {"H1": _Sloping, "H2": _Bending}[problem.regularization](problem)
    return Kind(problem)
