"""A sheet is torn, in the phase-field model AT1. Bounds keep the damage below 1, and stop it from healing."""

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models import laplace, unit_load

import fem_obstacle as fo

LENGTH, CELL = 0.1, 1 / 27  # of the damage and of the mesh; the toughness and the shear modulus are 1
TOUGHNESS = 1 + 3 * CELL / (8 * LENGTH)  # a mesh adds one broken cell to the crack's width

mesh = skfem.MeshTri.init_tensor(np.linspace(0, 2, 55), np.linspace(-0.5, 0.5, 28))
basis, (x, y) = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.p
stiffness = skfem.BilinearForm(lambda u, v, w: ((1 - w.damage) ** 2 + 1e-6) * dot(grad(u), grad(v)))
driving = skfem.BilinearForm(lambda a, b, w: dot(grad(w.u), grad(w.u)) * a * b)
spread, threshold = 3 / 4 * LENGTH * laplace.assemble(basis), 3 / (8 * LENGTH) * unit_load.assemble(basis)

damage = 1.0 * ((x < 0.4) & (np.abs(y) < CELL))  # a notch
tips, energies = np.linspace(0.5, 1.3, 5), []
for tip in tips:  # the rim moves as it would around a crack that is about to grow at `tip`
    pull, before = np.sqrt(4 * TOUGHNESS / np.pi) * np.sqrt(x - tip + 1j * y).imag, damage
    change = np.inf
    while change > 0.01:
        system = stiffness.assemble(basis, damage=damage)
        u = skfem.solve(*skfem.condense(system, x=pull, D=mesh.boundary_nodes()))
        drive = driving.assemble(basis, u=u)
        result = fo.solve_bounded(spread + drive, drive @ np.ones(basis.N) - threshold, before, 1, damage)
        change, damage = np.abs(result.x - damage).max(), result.x
    energies.append(threshold @ damage + damage @ spread @ damage / 2)

rate = np.polyfit(tips[1:], energies[1:], 1)[0]
print(f"the crack takes an energy of {rate:.3f} for a unit of length; in theory {TOUGHNESS:.3f}")

figure, axes = plt.subplots(figsize=(6, 2.8), layout="constrained")
figure.colorbar(axes.tripcolor(x, y, mesh.t.T, damage, shading="gouraud", cmap="magma_r"), label="damage")
axes.set(xlabel="x", ylabel="y", aspect="equal")
figure.savefig("crack.png")
