"""Bifurcation diagrams, against values derived by hand."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import epimodels as em


def stretches(result):
    """(endemic, stable, first value, last value) of each branch."""
    return sorted((b.endemic, b.stable, *b.states.index[[0, -1]]) for b in result.branches)


def test_a_backward_bifurcation_is_named_and_drawn(example):
    model = example("backward")
    result = em.bifurcation(model, "beta", (1, 12))
    fold, threshold = 6.713600, 8.919481
    assert result.backward == result.thresholds == approx([threshold], abs=5e-7)
    assert result.folds == approx([fold], abs=5e-7) and not result.hopf
    assert "a backward bifurcation, so R0 < 1 is not enough" in result.summary()
    expected = [
        (0, 0, threshold, 12),
        (0, 1, 1, threshold),
        (1, 0, fold, threshold),
        (1, 1, fold, 12),
    ]
    assert np.array(stretches(result)) == approx(np.array(expected), abs=1e-6)
    at_seven = {
        b.stable: np.interp(7, b.states.index, b.states["I"]) for b in result.branches if b.endemic
    }
    assert at_seven == approx({False: 0.101075, True: 0.298920}, abs=2e-4)

    (ax,) = em.plot(result).axes
    assert ax.get_title() == "Backward bifurcation"
    drawn = [line.get_linestyle() == "-" for line in ax.lines[:4]]
    assert drawn == [branch.stable for branch in result.branches]


def test_it_is_backward_too_where_the_parameter_lowers_r0(example):
    result = em.bifurcation(example("backward"), "gamma")
    assert result.backward == approx([1.01 * 0.784799 - 0.01], abs=1e-6)
    assert result.folds[0] > 1


def test_a_perfect_vaccine_makes_it_forward(example):
    result = em.bifurcation(example("backward").with_values(sigma=0), "beta")
    assert result.thresholds == approx([1.01 * 1.02 / 0.015])
    assert not result.backward and not result.folds and "forward" in result.summary()


def test_a_very_small_branch_follows_its_formula(example):
    model = example("sir_births").with_values(mu=1e-7)
    (branch,) = (b for b in em.bifurcation(model, "beta").branches if b.endemic)
    beta = branch.states.index[1:]
    assert list(branch.states["I"][beta]) == approx(
        list(1e-7 * (1 / 0.2500001 - 1 / beta)), rel=1e-5, abs=1e-16
    )
    assert branch.stable


def test_a_closed_sir_has_no_endemic_branch(example):
    result = em.bifurcation(example("sir"), "beta")
    assert not any(b.endemic for b in result.branches)
    assert "no endemic branch" in result.summary()


def test_a_branch_that_meets_no_threshold_has_a_fold_and_a_hopf_point(build):
    flows = ["-> S : 1", "S -> I : k * S * I^2", "I -> R : I", "S, I, R -> : {} / 10"]
    result = em.bifurcation(build(flows, {"S": 9, "I": 1, "R": 0}, k=1), "k", (0.1, 2))
    # At equilibrium k I (1 - 1.1 I) = 0.11, and the trace of the Jacobian is 1 - k I^2.
    assert result.folds == approx([0.11 * 4.4]) and not result.thresholds
    assert result.hopf == approx([1.21**2])


def test_limited_treatment_folds_at_its_kink(build):
    flows = ["S -> I : beta * S * I", "I -> S : I + min(2 * I, cap)"]
    model = build(flows, {"S": 0.9, "I": 0.1}, beta=3, cap=0.1)
    result = em.bifurcation(model, "beta", (1, 5))
    # Below the kink at I = 0.05, beta S = 3. Above it, beta (1 - I) I = I + 0.1.
    smooth = brentq(lambda beta: (beta - 1) ** 2 - 0.4 * beta, 1, 3)
    assert result.folds == approx([smooth, 3 / 0.95], rel=1e-6)
    assert result.thresholds == approx([3]) and not result.backward
    assert str(em.r0_formula(model)) == "beta/3"


def test_a_second_strain_takes_over(build):
    flows = ["S -> A : a * S * A", "S -> B : S * B", "A -> B : A / 10", "A, B -> S : {} / 2"]
    result = em.bifurcation(build(flows, {"S": 1, "A": 0, "B": 0}, ["A", "B"], a=1), "a", (0, 3))
    assert result.exchanges == approx([0.6 / 0.5])  # where A grows at B's S = 0.5


def test_the_text_alternative_typesets_a_small_threshold(build):
    flows = ["-> S : A", "S -> I : beta*S*I", "I -> : g*I", "S -> : mu*S"]
    model = build(flows, {"S": 1e6, "I": 1}, A=1e4, beta=4e-7, g=0.2865781, mu=0.01)
    assert "R₀ = 1 at β = 2.865781 × 10⁻⁷" in em.plot(em.bifurcation(model)).alt


def test_a_share_is_not_taken_beyond_one(example):
    assert em.bifurcation(example("backward").with_values(alpha=0.9), "alpha").between == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bta"], 'did you mean "beta"'),
        (["beta", (1, 1)], "must differ"),
        (["beta", 3], "two ends"),
        (["beta", (-1, 1)], "negative"),
    ],
)
def test_bad_requests_are_refused(example, arguments, message):
    with pytest.raises(em.InputError, match=message):
        em.bifurcation(example("backward"), *arguments)
