"""Seeded random problems, in one module for each kind. `stress.py --kind NAME` runs the module NAME.

A module gives two functions, and may give `SEEDS`, the number of problems in a default run (else 600):

    draw(seed) -> Trial                     the problem, which depends on its seed alone
    faults(trial, solution) -> list[str]    what is wrong with a solution that is said to have converged

If its problems are not for `fo.solve`, it also gives `solve(trial)`.
It may give `expected(trial, warning) -> bool` too, for warnings that are no faults.

The modules with a leading underscore are shared, and are no kinds. `plain` shows how to use them.

- `_drawing` has `Dice`, `Trial`, and the random grids, equations, boundaries, targets and weights.
- `_checking` has `state_faults`, which checks a state without the solvers, and the parts of a cost.

Tests and the manual name problems by their seeds, so a change must not alter what a seed draws.
"""
