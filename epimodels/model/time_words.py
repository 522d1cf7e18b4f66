"""The units of time, in words that a sentence can hold."""

from epimodels.model.language import Sentence, number, plural, say


def unit_name(unit: str) -> Sentence:
    """As in "per day"."""
    return {
        "day": say("day"),
        "week": say("week"),
        "month": say("month"),
        "quarter": say("quarter"),
        "year": say("year"),
    }[unit]


def unit_heading(unit: str) -> Sentence:
    """As on an axis, or above a column: "Day"."""
    return {
        "day": say("Day"),
        "week": say("Week"),
        "month": say("Month"),
        "quarter": say("Quarter"),
        "year": say("Year"),
    }[unit]


def duration(length: float, unit: str, spec: str = ",.6g") -> Sentence:
    """As in "14 days"."""
    count = number(length, spec)
    n = float(count.replace(",", ""))  # what rounds to 1 is singular
    return {
        "day": plural("{count} day", "{count} days", n=n, count=count),
        "week": plural("{count} week", "{count} weeks", n=n, count=count),
        "month": plural("{count} month", "{count} months", n=n, count=count),
        "quarter": plural("{count} quarter", "{count} quarters", n=n, count=count),
        "year": plural("{count} year", "{count} years", n=n, count=count),
    }[unit]


def moment(time: float | str, unit: str, spec: str = ",.6g") -> Sentence:
    """As in "from day 14". The time may be written already."""
    count = time if isinstance(time, str) else number(time, spec)
    return {
        "day": say("day {count}", count=count),
        "week": say("week {count}", count=count),
        "month": say("month {count}", count=count),
        "quarter": say("quarter {count}", count=count),
        "year": say("year {count}", count=count),
    }[unit]
