"""What `bound = true` reports: the gap, the better start, and why there is less."""

import logging
from dataclasses import replace

import pytest
from solver_cases import paper

import fem_obstacle as fo
from fem_obstacle._linalg import Singular
from fem_obstacle._methods import ExactLoop
from fem_obstacle._methods.bound import programme, rounding, tight
from fem_obstacle._solve import evidence

BOUND = fo.Exact(bound=True)


def small(**more):
    return paper("1d", 12, 0.01, **more)


def raising(error):
    def fail(*arguments):
        raise error

    return fail


def test_a_poor_local_optimum_is_left_for_the_global_one():
    problem = fo.ControlProblem(
        fo.box_mesh([[0, 1]] * 2, 12),
        source="-44*sin(-5*x + 5.9*y + 4.6) - 16*sin(-4.6*x - 3.9*y + 4.9) - 28*sin(5.4*x + 2.4*y + 0.4)"
        " - 24*sin(0.9*x - 0.8*y + 2.7)",
        target="sin(pi*x)*sin(pi*y)*(-0.11*sin(2.8*x + 1.3*y + 2.5) + 0.19*sin(-4.9*x - 0.2*y + 2.3)"
        " + 0.07*sin(-4.7*x + 2.8*y + 2.8) + 0.6*sin(-3.3*x + 3.4*y + 2.4))",
        nu=1e-5,
    )
    first, solution = fo.solve(problem), fo.solve(problem, BOUND)
    assert solution.cost < 1.716e-5 and solution.gap < 1e-3
    assert solution.lower_bound < 1.71212e-5  # the least cost known
    assert any("better start" in note for note in solution.notes) == (first.cost > 1.000001 * solution.cost)


def test_a_search_that_fails_keeps_the_solution_and_the_bound(monkeypatch):
    monkeypatch.setattr(evidence, "_WIDE", 0)
    monkeypatch.setattr(rounding, "descend", raising(Singular("a pivot is zero")))
    solution = fo.solve(small(), BOUND)
    assert solution.converged and 0 < solution.gap < 0.02


@pytest.mark.parametrize("regularization", ["H1", "H2"])
def test_a_change_of_units_leaves_the_gap_as_it_is(regularization):
    def gap(length, height, diffusion):
        problem = fo.ControlProblem(
            fo.box_mesh([[0, length]], 70),
            source=f"{100 * diffusion * height / length**3}*x*cos(3*pi*x/{length})",
            target=f"{height}*cos(4*pi*(x/{length})^2)",
            diffusion=diffusion,
            reaction=10 * diffusion / length**2,
            nu=0.01 * length**2 if regularization == "H1" else 1e-5 * length**4,
            regularization=regularization,
        )
        return fo.solve(problem, BOUND).gap

    assert gap(1e-3, 1e-6, 2e11) == pytest.approx(gap(1, 1, 1), rel=1e-2)


def test_the_quick_bound_is_enough_where_it_closes_the_gap(monkeypatch):
    monkeypatch.setattr(evidence, "tight_bound", raising(AssertionError))
    assert 0 <= fo.solve(paper("2d", 8), BOUND).gap < 1e-4


def test_a_mesh_too_large_to_factorise_gets_the_quick_bound_or_none_and_the_reason(monkeypatch):
    monkeypatch.setattr(tight, "PROOF_LIMIT", 10)
    quick, none = fo.solve(small(), BOUND), fo.solve(small(reaction=1), BOUND)
    assert 0.01 < quick.gap < 0.5 and "only the quick" in quick.notes[0] and "too large" in quick.notes[0]
    assert none.lower_bound is None and none.gap is None and "too large" in none.notes[0]


def test_a_mesh_too_large_for_the_ascent_takes_its_multipliers_from_a_coarser_one(monkeypatch):
    monkeypatch.setattr(tight, "ASCENT_LIMIT", 3e5)  # 100 unknowns, but not 200
    assert 0.003 < fo.solve(paper("1d", 200, 0.01), BOUND).gap < 0.006


def test_a_lack_of_memory_keeps_the_solution(monkeypatch):
    monkeypatch.setattr(tight, "Lagrangian", raising(MemoryError))
    solution = fo.solve(small(), BOUND)
    assert solution.lower_bound > 0 and "memory" in solution.notes[0]


def test_the_bound_does_without_the_library_if_it_must(monkeypatch, caplog):
    monkeypatch.setattr(programme, "_interior_point", raising(RuntimeError("no cache folder")))
    assert 0 <= fo.solve(small(), BOUND).gap < 0.02
    assert "no cache folder" in caplog.text


def test_an_interrupt_keeps_the_solution_and_the_quick_bound(monkeypatch, caplog):
    monkeypatch.setattr(tight, "settle", raising(KeyboardInterrupt))
    with caplog.at_level(logging.INFO, "fem_obstacle"), pytest.raises(KeyboardInterrupt) as caught:
        fo.solve(small(), BOUND)
    solution = caught.value.solution
    assert solution.converged and solution.cost == fo.solve(small()).cost
    assert 0 < solution.lower_bound < solution.cost and "interrupted" in solution.notes[0]
    assert "semidefinite programme" in caplog.text


def test_no_gap_is_reported_against_a_state_that_the_obstacles_do_not_give(monkeypatch):
    def loosened(self, system, point, outcome=ExactLoop.outcome):
        found = outcome(self, system, point)
        return replace(found, point=found.point._replace(lower=found.point.lower - 0.1))

    monkeypatch.setattr(ExactLoop, "outcome", loosened)
    solution = fo.solve(small(), BOUND)
    assert solution.lower_bound > 0 and solution.gap is None and "No gap" in solution.notes[0]


def test_a_bound_above_the_cost_is_withheld(monkeypatch):
    monkeypatch.setattr(evidence, "quick_bound", lambda control, point: 1.001 * control.cost(*point))
    solution = fo.solve(small(), BOUND)
    assert solution.lower_bound is None and "above the cost" in solution.notes[0]


def test_a_cost_of_zero_is_optimal():
    solution = fo.solve(small(target=0, reaction=1), BOUND)
    assert (solution.cost, solution.lower_bound, solution.gap) == (0, 0, 0)
