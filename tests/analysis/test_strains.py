"""Several strains, against answers derived by hand."""

import pytest
from pytest import approx

import epimodels as em

DEMOGRAPHY = ["-> S : m", "S, A, B -> : m*{}", "S -> A : a*S*A", "S -> B : b*S*B"]
START = {"S": 0.98, "A": 0.01, "B": 0.01}


def by_strains(found):
    return {point.strains: point for point in found.endemic}


def test_the_strain_with_the_larger_r0_excludes_the_other(build):
    found = em.analyse(build(DEMOGRAPHY, START, "A,B", m=0.1, a=0.2, b=0.5))
    assert [(x.name, x.r0, str(x.r0_formula)) for x in found.strains] == [
        ("A", approx(2), "a/m"),
        ("B", approx(5), "b/m"),
    ]
    points = by_strains(found)
    assert points["A",].invasion == approx({"B": 5 / 2}) and not points["A",].stable
    assert points["B",].invasion == approx({"A": 2 / 5}) and points["B",].stable
    assert 'At "Endemic (A)", the invasion number of B is 2.5: it can invade' in repr(found)


def test_superinfection_counts_for_the_invader_and_against_the_other(build):
    m, a, b, s = 0.1, 0.6, 0.2, 0.3
    model = build([*DEMOGRAPHY, "A -> B : s*A*B"], START, "A,B", m=m, a=a, b=b, s=s)
    points = by_strains(em.analyse(model))
    assert points["A",].invasion["B"] == approx((b * m / a + s * (1 - m / a)) / m)
    assert points["B",].invasion["A"] == approx(a * m / b / (m + s * (1 - m / b)))
    assert points["A", "B"].stable and not points["A", "B"].invasion


def test_a_search_finds_each_of_three_strains_alone(build):
    flows = [*DEMOGRAPHY, "S -> C : c*S*C", "C -> : m*C"]
    found = em.analyse(build(flows, START | {"C": 0}, "A,B,C", m=0.1, a=0.2, b=0.5, c=0.4))
    assert list(by_strains(found)) == [("A",), ("C",), ("B",)]
    assert found.endemic[1].invasion == approx({"A": 0.5, "B": 1.25})


def test_hosts_and_their_vectors_are_one_strain(example):
    assert em.analyse(example("ross_macdonald")).strains == ()


def test_equal_strains_have_one_line_of_equilibria(example):
    found = em.analyse(example("awkward/equal_strains"))
    (line,) = found.endemic
    assert line.strains == ("I1", "I2") and line.stable and not line.isolated
    assert sorted(end["I1"] for end in line.line) == approx([0, 0.0709091], abs=5e-8)
    assert "S = 0.22, R = 0.709091, I1 + I2 = 0.0709091" in " ".join(repr(found).split())


@pytest.mark.parametrize(("b", "count"), [(0.5, 1), (0.5001, 2)])
def test_strains_that_are_nearly_equal_have_no_line(build, b, count):
    assert len(em.endemic(build(DEMOGRAPHY, START, "A,B", m=0.1, a=0.5, b=b))) == count


def test_a_search_gives_a_state_without_coinfection_once(build):
    flows = ["-> S : 59.9", "S -> X : a*S*(X + Z)/N", "S -> Y : b*S*(Y + Z)/N", "Y -> S : g*Y"]
    flows += ["X -> Z : s*b*X*(Y + Z)/N", "Y -> Z : a*Y*(X + Z)/N", "Z -> X : g*Z"]
    flows = [x.replace("N", "(S + X + Y + Z)") for x in flows] + ["S, X, Y, Z -> : m*{}"]
    start = {"S": 900, "X": 30, "Y": 30, "Z": 5}
    model = build(flows, start, "X,Y,Z", a=0.202, b=0.37, s=2.5, g=0.334, m=0.0197)
    assert [x.strains for x in em.endemic(model, exact=False)] == [("Y",), ("X",), ("X", "Y")]
