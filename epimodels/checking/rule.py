"""The one rule by which every printed number is judged."""

from collections.abc import Iterable
from decimal import Decimal

VERDICTS = ("reproduced", "corrected", "close", "erratum", "unclear", "unverifiable")
NEAR = 0.05  # neither "about" nor the rounding of inputs excuses more than this proportion
TELLING = 1000  # units in a result's last digit; luck hits one of so many about once in 700 times


def agrees(printed: Decimal, low: float, high: float) -> bool:
    """Whether a value from `low` to `high`, rounded or truncated, has the printed digits."""
    # At 14 digits, a computed 1.9999999999999998 is 2, and cannot be truncated to 1.
    first, last = (Decimal(f"{value:.14g}") for value in (low, high))
    if printed < 0:
        printed, first, last = -printed, -last, -first
    unit = last_place(printed)
    reaches = last >= printed - unit / 2 if printed else last > -unit
    return reaches and first < printed + unit


def judged(printed: Decimal, value: float, about: bool) -> tuple[str, str]:
    """The verdict on a value from the inputs as they stand, and the reason if it is close."""
    if agrees(printed, value, value):
        return "reproduced", ""
    if about and abs(value - float(printed)) <= NEAR * abs(float(printed)):
        return "close", "about"
    if (tenth := tenth_digit(printed)) and agrees(printed, value - tenth, value + tenth):
        return "close", "tenth digit"
    return "erratum", ""


def within_rounding(printed: Decimal, value: float, low: float, high: float) -> str:
    """The verdict on a value that lacks the digits, if rounded inputs give `low` to `high`."""
    if not agrees(printed, low, high):
        return "erratum"
    reach = NEAR * abs(value)
    return "close" if agrees(printed, value - reach, value + reach) else "unverifiable"


def looks_rounded(printed: Decimal) -> bool:
    """Whether an input may hide digits. A short or a whole number is taken to be chosen."""
    _, figures, exponent = printed.as_tuple()
    return len(figures) >= 3 and exponent != 0


def shown_exact(moves: Iterable[float], agreeing: list[bool]) -> bool:
    """Whether a table shows that an input was used as printed: it agrees too well for luck.

    `moves` says by how many units of its last digit each number moves with the input's last digit.
    """
    telling = [same for move, same in zip(moves, agreeing, strict=True) if move > TELLING]
    return bool(telling) and 2 * sum(telling) >= len(telling)


def tenth_digit(printed: Decimal) -> float:
    """One unit in the tenth digit, if so many are printed: there ten-digit software rounds."""
    return 10.0 ** (printed.adjusted() - 9) if len(printed.as_tuple().digits) >= 10 else 0.0


def last_place(printed: Decimal) -> Decimal:
    """One unit in the last printed digit."""
    return Decimal(1).scaleb(int(printed.as_tuple().exponent))
