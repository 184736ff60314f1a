"""How much better than a flat table can obstacles hold a sagging membrane in shape?"""

import numpy as np
import skfem

import fem_obstacle as fo

mesh = skfem.MeshTri().refined(4)  # any scikit-fem mesh of simplices will do


def target(x: np.ndarray) -> np.ndarray:
    return 0.2 * np.sin(2 * np.pi * x[0]) * np.sin(np.pi * x[1])


def misfit(solution: fo.Solution) -> float:
    """½‖y − z‖², integrated with the solution's own basis."""
    half_square = skfem.Functional(lambda w: 0.5 * (w.state - target(w.x)) ** 2)
    return half_square.assemble(solution.basis, state=solution.state)


on_a_table = fo.solve(fo.ObstacleProblem(mesh, source=-10, lower=-0.1, degree=2))
optimal = fo.solve(
    fo.ControlProblem(mesh, source=-10, target=target, nu=1e-3, degree=2), fo.Exact(bound=True)
)

print(f"misfit on a flat table:        {misfit(on_a_table):.3e}")
print(f"misfit with optimal obstacles: {misfit(optimal):.3e}")
print(f"no obstacles cost less than {optimal.lower_bound:.5e}; these cost {optimal.cost:.5e}")
