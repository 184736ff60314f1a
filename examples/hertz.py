"""An elastic cylinder of radius 1 is pressed on a rigid floor, and the pressure is compared with Hertz's."""

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.models.elasticity import lame_parameters, linear_elasticity

import fem_obstacle as fo

YOUNG, POISSON, FORCE = 1.0, 0.3, 0.004  # in plane strain; the force is for a unit of length

# A quarter of the cross section, from a square whose cells shrink towards the point of contact.
square = skfem.MeshTri.init_tensor(*[np.sinh(np.linspace(0, 5, 49)) / np.sinh(5)] * 2)
s, t = square.p - [[0], [1]]
mesh = skfem.MeshTri(np.array([s * np.sqrt(1 - t**2 / 2), 1 + t * np.sqrt(1 - s**2 / 2)]), square.t)
basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP1()))
matrix = linear_elasticity(*lame_parameters(YOUNG, POISSON)).assemble(basis)
top = basis.boundary(lambda x: x[1] == 1)
load = skfem.LinearForm(lambda v, _: -FORCE / 2 * v[1]).assemble(top)

# Only the floor holds the cylinder up. Equal bounds keep the plane of symmetry in place.
(x, y), (sideways, upward) = mesh.p, basis.nodal_dofs
rim = np.flatnonzero(t == -1)
lower, upper = np.full(basis.N, -np.inf), np.full(basis.N, np.inf)
lower[upward[rim]] = -y[rim]
lower[sideways[x == 0]] = upper[sideways[x == 0]] = 0
modes = np.zeros((basis.N, 3))  # two shifts and a turn
modes[sideways, 0], modes[upward, 1], modes[sideways, 2], modes[upward, 2] = 1, 1, -y, x
result = fo.solve_bounded(matrix, load, lower, upper, modes=modes)

pressure = result.multiplier[upward[rim]] / np.convolve(np.diff(x[rim]), [0.5, 0.5])
width = np.sqrt(4 * FORCE * (1 - POISSON**2) / (np.pi * YOUNG))
hertz = 2 * FORCE / (np.pi * width) * np.sqrt(np.maximum(1 - (x[rim] / width) ** 2, 0))
print(f"the greatest pressure is {pressure.max():.5f}, and Hertz's is {hertz.max():.5f}")

figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
axes.plot(x[rim], hertz, label="Hertz")
axes.plot(x[rim], pressure, "o", label="computed")
axes.set(xlabel="distance from the middle", ylabel="pressure", xlim=(0, 1.5 * width))
axes.legend()
figure.savefig("hertz.png")
