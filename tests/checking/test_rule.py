from decimal import ROUND_DOWN, ROUND_HALF_DOWN, ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epimodels import InputError
from epimodels.checking.notation import rewritten
from epimodels.checking.rule import agrees, tenth_digit
from epimodels.checking.statements import digits, plain
from epimodels.views.verdicts import beside


@pytest.mark.parametrize(
    ("printed", "inside", "outside"),
    [
        ("0.89", [0.885, 0.89, 0.8969, 0.899999], [0.884999, 0.9, -0.89]),
        ("-0.89", [-0.885, -0.899999], [-0.884999, -0.9, 0.89]),
        ("0.2", [0.15, 0.29], [0.149, 0.3]),
        ("0.20", [0.195, 0.209], [0.15, 0.21]),
        ("1200", [1199.5, 1200.9], [1199.4, 1201]),
        ("1.2e3", [1150, 1299], [1149, 1300]),
        ("0", [0, 0.9, -0.9], [1, -1]),
        ("0.000", [1e-20, -1e-20, 0.0009], [0.001, -0.001]),
        ("1", [1.9999], [1.9999999999999998]),  # the last is 2, less a rounding error
        ("2", [1.9999999999999998], []),
    ],
)
def test_edges_of_agreement(printed, inside, outside):
    assert [x for x in inside + outside if agrees(digits(printed), x, x)] == inside


@given(st.integers(-(10**6), 10**6), st.integers(-12, 12), st.integers(1, 4), st.integers(-2, 2))
def test_agreement_is_rounding_or_cutting_and_nothing_else(whole, power, dropped, shift):
    value, unit = Decimal(whole).scaleb(power), Decimal(1).scaleb(power + dropped)
    ways = {value.quantize(unit, way) for way in (ROUND_DOWN, ROUND_HALF_UP, ROUND_HALF_DOWN)}
    printed = value.quantize(unit) + shift * unit
    assert agrees(printed, float(value), float(value)) == (printed in ways)


def test_a_band_agrees_if_any_value_in_it_does():
    bands = [(1, 9), (5.9, 9), (1, 4.5), (6, 9), (1, 4.4)]
    assert [agrees(digits("5"), *band) for band in bands] == [True, True, True, False, False]
    assert agrees(digits("-5"), -9, -5.9) and not agrees(digits("-5"), -9, -6)


@pytest.mark.parametrize(
    ("printed", "slack"),
    [("0.123456789", 0), ("0.001234567891", "1e-12"), ("123.4567891234", "1e-7"), ("0.00", 0)],
)
def test_the_tenth_digit_counts_significant_digits(printed, slack):
    assert tenth_digit(digits(printed)) == pytest.approx(float(slack), abs=0)


@pytest.mark.parametrize(
    "text", ["-3.60E-7", "−3.60e−07", "–3.60 × 10^-7", "-3.60x10^(-7)", "-3.60·10⁻⁷", " -.360e-6 "]
)
def test_ways_to_type_a_number_keep_its_digits(text):
    assert digits(text).as_tuple() == Decimal("-3.60e-7").as_tuple()


@pytest.mark.parametrize("text", ["1,2,3", "1.234.5", "1 00", "50%", "1/3", "nan", "10²", "1e999"])
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="expected digits"):
        digits(text)


@pytest.mark.parametrize(
    ("text", "decimal", "meant"),
    [
        ("0,5", "", "0.5"), ("0,018", "", "0.018"), ("-14,370", ",", "-14.370"),
        ("2,8213 × 10^-4", "", "2.8213e-4"), ("3,691e-7", "", "3.691e-7"),
        ("1250,500", "", "1250.500"), ("1 250 000", "", "1250000"), ("1 250,50", "", "1250.50"),
        ("184,018", ".", "184018"), ("184.018", ",", "184018"), ("184.018", "", "184.018"),
        ("1.656.564", "", "1656564"), ("1,656,564", "", "1656564"), ("1.250,50", "", "1250.50"),
        ("1,250.50", ",", "1250.50"), ("0.125", ",", "0.125"), ("1.52", ",", "1.52"),
    ],
)  # fmt: skip
def test_a_decimal_comma_and_a_thousands_separator(text, decimal, meant):
    assert digits(text, decimal).as_tuple() == Decimal(meant).as_tuple()


def test_a_mark_with_two_readings_is_asked_about():
    with pytest.raises(InputError, match='decimal = ","'):
        digits("184,018")


@pytest.mark.parametrize(
    ("value", "printed", "shown"),
    [
        (0.04090909, "0.049", "0.04091"),
        (-0.0, "0", "0"),
        (3e-9, "0", "3.00e-09"),
        (None, "1", "none"),
    ],
)
def test_a_value_is_shown_with_two_more_digits(value, printed, shown):
    assert beside(value, printed) == shown


@pytest.mark.parametrize("decimal", ["", "."])
@pytest.mark.parametrize("text", ["0", "-12", "1.234", "123.456", "1234.567", "0.20", "1/14"])
def test_a_plain_number_needs_no_rewriting(text, decimal):
    assert plain(text, decimal) == rewritten(text, decimal) == text
