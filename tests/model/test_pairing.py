import pytest
import sympy as sp

import epimodels as em
from epimodels.model.expressions import parse, unparse
from epimodels.model.model import route_of


def paired(definitions=None, **equations):
    return em.define(
        infected=["I"],
        equations=equations,
        compartments=dict.fromkeys(equations, 1),
        parameters=dict.fromkeys(["b", "g", "m", "p"], 0.1),
        definitions=definitions or {},
    )


def routes(model):
    return {route_of(flow): unparse(flow.written) for flow in model.flows}


@pytest.mark.parametrize("name", ["manado", "quarantine", "bogor", "semarang", "jember"])
def test_a_papers_equations_give_back_its_flows(name):
    model = em.load(name)
    again = em.define(
        infected=model.infected,
        equations={f"d{x}/dt": unparse(rate) for x, rate in em.equations(model).items()},
        compartments=model.start,
        parameters=model.parameters,
        definitions={x: unparse(formula) for x, formula in model.definitions.items()},
    )
    for route in {flow[:2] for flow in model.flows + again.flows}:
        ours, theirs = (sum(f.rate for f in m.flows if f[:2] == route) for m in (model, again))
        assert sp.expand(ours - theirs) == 0, route


def test_a_mistyped_term_is_listed():
    model = paired(S="-b*S*I", I="b*S*I - g*I", R="m*I")
    assert model.unpaired == ("-I*g in dI/dt", "I*m in dR/dt")


def test_shares_leave_from_the_compartment_that_is_shared_out():
    model = paired(S="-b*S*I", A="(1 - p)*b*S*I", I="p*b*S*I - g*I", R="(1 - p)*g*I")
    assert routes(model) == {
        "S -> A": "I*S*b*(1 - p)",
        "S -> I": "I*S*b*p",
        "I -> R": "I*g*(1 - p)",
        "I ->": "I*g*p",
    }


def test_decimal_shares_pair_exactly():
    model = paired(S="-b*S*I", A="0.7*b*S*I", I="0.1*b*S*I", R="0.2*b*S*I")
    assert model.unpaired == () and routes(model)["S -> A"] == "0.7*I*S*b"


def test_a_fraction_beside_a_decimal_leaves_no_remainder():
    model = paired(I="-(1/14 + 0.01)*I", R="I/14")
    assert routes(model) == {"I -> R": "I/14", "I ->": "0.01*I"}


def test_a_power_is_limited_with_its_definitions_written_out():
    with pytest.raises(em.InputError, match="limit of 100"):
        paired({"k": "I^50"}, I="-b*I - g*k^50")


def test_a_shorthand_is_opened_so_that_its_parts_pair():
    model = paired({"k": "g + m"}, E="-k*E", I="g*E")
    assert routes(model) == {"E -> I": "E*g", "E ->": "E*m"}


def test_a_missing_equation_is_named():
    with pytest.raises(em.InputError, match="none for I"):
        em.define(infected=["I"], equations={"S": "-S"}, compartments={"S": 1, "I": 1})


@pytest.mark.parametrize(
    ("typed", "gain", "loss"),
    [
        ("b*(1 - I - R)*I - g*I", "b*(1 - I - R)*I", "g*I"),
        ("b*I - b*I^2 - b*R*I - g*I", "b*(1 - I - R)*I", "g*I"),
        ("I*(b*R - g - m)", "b*R*I", "(g + m)*I"),
        ("b*R*I - (g + (1 - p)*m)*I", "b*R*I", "(g + (1 - p)*m)*I"),
        ("b*R*I - p*b*R*I - g*I", "(1 - p)*b*R*I", "g*I"),
        ("b*R*I - g*I + p*g*I", "b*R*I", "(1 - p)*g*I"),
    ],
)
def test_a_remainder_stays_on_one_side(typed, gain, loss):
    flows = paired(I=typed, R="0").flows
    names = {x: sp.Symbol(x) for x in "IRbgmp"}
    for flow, expected in zip(flows, (gain, loss), strict=True):
        assert sp.expand(flow.rate - parse(expected, names)) == 0
    assert [flow.infects for flow in flows] == [True, False]


def test_a_term_that_could_be_read_in_two_ways_is_named():
    (guess,) = paired(S="-b*S*I", I="b*S*I - g*I + p*g*I").guesses
    assert "I*g*p in dI/dt is read as slowing the loss" in guess
    assert not paired(S="-b*S*I", I="b*S*I - g*I + p*g*I", R="g*I - p*g*I").guesses
