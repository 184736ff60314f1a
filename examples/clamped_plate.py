"""A clamped plate of radius 2 is bent over the obstacle 1 − r². In theory it touches for r ≤ 0.18134."""

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.helpers import dd, ddot

import fem_obstacle as fo

disc = skfem.MeshTri.init_circle(5)
mesh = skfem.MeshTri(2 * disc.p * np.hypot(*disc.p) ** 0.5, disc.t)  # finer in the middle
basis = skfem.Basis(mesh, skfem.ElementTriMorley(), intorder=1)
matrix = skfem.BilinearForm(lambda u, v, _: ddot(dd(u), dd(v))).assemble(basis)

# The heights at the vertices are bounded, and the slopes are not. Equal bounds clamp the rim.
r, heights, rim = np.hypot(*mesh.p), basis.nodal_dofs[0], basis.get_dofs()
lower, upper = np.full(basis.N, -np.inf), np.full(basis.N, np.inf)
lower[heights] = 1 - r**2
lower[rim] = upper[rim] = 0
result = fo.solve_bounded(matrix, 0, lower, upper)

# All of the contact force acts on the edge of the contact set.
force = np.where(r < 1, result.multiplier[heights], 0)
radius = np.average(r, weights=force)
print(f"a force of {force.sum():.3f} acts at r = {radius:.4f}")

figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
line = np.flatnonzero(np.abs(mesh.p[1]) < 1e-9)
line = line[np.argsort(mesh.p[0, line])]
axes.fill_between(mesh.p[0, line], -1, 1 - r[line] ** 2, color="0.85", label="obstacle")
axes.plot(mesh.p[0, line], result.x[heights][line], label="plate")
axes.plot([-radius, radius], [1 - radius**2] * 2, "o", label="ring of contact force")
axes.set(xlabel="x", ylabel="height", ylim=(-0.05, 1.1))
axes.legend()
figure.savefig("clamped_plate.png")
