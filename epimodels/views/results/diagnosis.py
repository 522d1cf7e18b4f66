"""A diagnosis as a document, and its entry for a claims file."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import count
from math import isfinite
from typing import Any

from epimodels.checking.claims import Claim
from epimodels.checking.diagnosis.findings import Diagnosis, Explanation
from epimodels.checking.diagnosis.problem import slots_set_by
from epimodels.model.document import (
    Across,
    Block,
    Bullets,
    Document,
    Fold,
    Names,
    Note,
    Only,
    Paragraph,
    Strong,
    Table,
    Text,
    Verbatim,
)
from epimodels.model.language import Digits, Sentence, plural, say, speaking
from epimodels.model.model import values_of
from epimodels.views.maths.notation import printable
from epimodels.views.verdicts import beside

MAX_ROWS = 6  # of numbers, under one explanation in the terminal
MAX_SHOWN = 8  # explanations
MAX_LISTED = 6
KINDS = {
    "decimal point": say("A moved decimal point."),
    "digit lost": say("A digit lost."),
    "digit added": say("A digit added."),
    "digit changed": say("A digit changed."),
    "digits swapped": say("Two digits swapped."),
    "values exchanged": say("Two values exchanged."),
    "rows shifted": say("A run of rows shifted."),
    "unit of time": say("A wrong unit of time, such as per year for per day."),
    "time for rate": say("A time for its rate, or a rate for its time."),
    "per cent": say("Per cent for a proportion, or the reverse."),
    "complement": say("A proportion for its complement."),
    "rounding": say("Rounding."),
    "another scenario": say("The values of another scenario."),
    "another value": say("A value that no usual slip gives."),
    "printed result": say("A slip in a printed result."),
    "sign": say("The wrong sign."),
}
DOUBTS = {
    "nothing": say(
        "No change that was tried explains more than it breaks. The cause may be a slip in the "
        "equations, several slips at once, or the authors' solver."
    ),
    "skipped": say("The numbers that differ are of a kind that the search cannot follow."),
    "one number": say(
        "The best explanation accounts for one number, and one number proves nothing."
    ),
    "chance": say("Among so many changes, chance alone could give this much agreement."),
    "breaks": say(
        "The best change also breaks a number that stands beside those that it explains."
    ),
    "left over": say("Other numbers move with the best change, and still differ."),
    "rounding": say(
        "The rounding of the inputs can account for each difference, so reproduce calls it close. "
        "The numbers do not prove which input had more digits."
    ),
}


def document(result: Diagnosis) -> Document:
    """The explanations, and the best one as an entry for claims.toml."""
    paste: list[Block] = []
    if text := entry(result):
        folded = Fold(say("An entry for claims.toml"), [Verbatim(text)])
        paste = [Only("terminal", [Verbatim(text)]), Only("html print", [folded])]
    return Document(result.paper, [*blocks(result), *paste], result.model)


def blocks(result: Diagnosis) -> list[Block]:
    """The diagnosis with no word of a claims file, as a page for the authors needs it."""
    verdict = say("Conclusive.") if result.conclusive else say("Not conclusive.")
    items = []
    for rank, each in enumerate(result.explanations[:MAX_SHOWN]):
        item: list[Block] = [Paragraph(Strong(_title(result, each))), Note(*_weight(each))]
        if each.changes:
            item.append(Only("html print", [Fold(say("The numbers"), [_numbers(result, each)])]))
        if each.changes and not rank:
            item.append(Only("terminal", [_numbers(result, each, MAX_ROWS)]))
        items.append(item)
    judgement = Paragraph(Strong(verdict), _reason(result)) if result.differ else None
    return [Paragraph(*_summary(result)), judgement, Bullets(items, numbered=True), *_notes(result)]


def data(result: Diagnosis) -> dict[str, Any]:
    """The keys of --json."""
    return {
        "explanations": list(map(asdict, result.explanations)),
        "conclusive": result.conclusive,
        "reason": _reason(result) if result.differ else " ".join(_summary(result)),
        "differ": result.differ,
        "unexplained": result.unexplained,
        "skipped": result.skipped,
        "tried": result.tried,
        "entry": entry(result),
    }


def _summary(result: Diagnosis) -> Iterator[Sentence]:
    total = len(result.claims)
    if result.recorded == "put right":
        yield say("The recorded misprints are put right.")
    elif result.recorded:
        yield say("The recorded misprints are left as printed.")
    if not result.differ:
        yield say("Every number that was compared agrees, so there is nothing to explain.")
        return
    yield plural(
        "Of the {all} compared, {n} number differs.",
        "Of the {all} compared, {n} numbers differ.",
        n=len(result.differ),
        all=total,
    )
    if result.tried:
        yield say("The search tried {n:,} changes.", n=result.tried)


def _reason(result: Diagnosis) -> Sentence:
    if result.doubt == "rivals":
        return say(
            "Another change, to {names:or}, explains the same numbers about as well. A result "
            "that depends on these inputs in another way could tell them apart.",
            names=_few([Names(name) for name in result.rivals]),
        )
    if result.doubt:
        return DOUBTS[result.doubt]
    return plural(
        "The first change predicts {n} number that was not needed to find it, and no other "
        "change that was tried comes close.",
        "The first change predicts {n} numbers that were not needed to find it, and no other "
        "change that was tried comes close.",
        n=result.explanations[0].predicts,
    )


def _title(result: Diagnosis, each: Explanation) -> Paragraph:
    kinds = [KINDS[kind] for kind in each.kind.split(" and ")]
    if each.changes:
        changes = [
            say(
                "{name} = {meant} for {printed}",
                name=Names(name),
                meant=_value(x),
                printed=Digits(each.printed[name]),
            )
            for name, x in each.changes.items()
        ]
        first = say("This needs the first explanation too.") if each.follows else None
        return Paragraph(*kinds, say("Read {changes:and}.", changes=changes), first)
    claim = result.claims[each.explains[0]]
    name, printed = _named(claim), Digits(claim.typed)
    if each.detail == "copied":
        other = _named(result.claims[each.meant])
        found = say(
            "{name} is {printed}, the value of {other}.", name=name, printed=printed, other=other
        )
        return Paragraph(*kinds, found)
    found = say(
        "In {name}, read {meant} for {printed}.",
        name=name,
        meant=Digits(each.meant),
        printed=printed,
    )
    return Paragraph(*kinds, KINDS[each.detail], found)


def _weight(each: Explanation) -> Iterator[Sentence]:
    yield plural("It explains {n} number.", "It explains {n} numbers.", n=len(each.explains))
    if each.within_rounding:
        yield say(
            "For {n} of them, it needs the rounding of the inputs.", n=len(each.within_rounding)
        )
    if places := list(filter(None, each.only_in)):
        yield say("It applies to {places:and}.", places=_few(places))
    if each.only_in:
        yield say("Made everywhere, it would break {n}.", n=len(each.breaks))
    else:
        yield say("It breaks {n}.", n=len(each.breaks)) if each.breaks else say("It breaks none.")
    if each.digits > 0:
        yield say("Digits of agreement beyond chance: {digits:.1f}.", digits=each.digits)
    else:
        yield say("Chance could give as much.")


def _numbers(result: Diagnosis, each: Explanation, most: int | None = None) -> Table:
    """Each number that the change explains or breaks: as printed, and as computed twice."""
    rows: list[Any] = []
    for id in each.explains + each.breaks:
        claim, values = result.claims[id], (result.computed[id], each.computed[id])
        before, after = (beside(x if isfinite(x) else None, claim.typed) for x in values)
        name: Text = claim.quantity if id.startswith("claim-") else id
        name = say("{name} (breaks)", name=name) if id in each.breaks else name
        rows.append([name, Digits(claim.typed), before, after])
    if most and rows[most:]:
        rows = [*rows[:most], Across(say("There are {n} more of these.", n=len(rows) - most))]
    return Table([say("Number"), say("Printed"), say("Before"), say("After")], rows)


def _notes(result: Diagnosis) -> Iterator[Sentence]:
    if (more := len(result.explanations) - MAX_SHOWN) > 0:
        yield say("The JSON and the Python result hold {n} more.", n=more)
    if result.unexplained and result.explanations:
        names = _few([_named(result.claims[id]) for id in result.unexplained])
        yield say("The first does not explain {names:and}.", names=names)
    needed = any(x.changes and x.within_rounding for x in result.explanations[:1])
    if not result.rounded and (needed or result.only_rounding):
        yield say(
            "Some differences are no larger than the rounding of the inputs could cause. To let "
            "reproduce allow for it, give their digits in quotes under [inputs]."
        )
    if result.skipped:
        yield say("The search could not follow {ids:and}.", ids=_few(result.skipped))


def entry(result: Diagnosis) -> str:
    """The best explanation as a [misprints] table, under a comment on where it goes."""
    if not result.explanations or not _is_worth_recording(result, best := result.explanations[0]):
        return ""
    stem = re.sub(r"[^A-Za-z0-9_]", "", "_".join(list(best.changes)[:2])) or "input"
    name = next(x for k in count(1) if (x := f"{stem}_{k}" if k > 1 else stem) not in result.taken)
    slots = (x for id in best.explains for x in slots_set_by(result.claims[id].as_printed))
    in_set = {x.name: x.value for x in slots if x.name in best.changes}
    sources = dict.fromkeys(result.model.about[key].source for key in best.changes)
    with speaking(None):  # a file is the same in every language
        advice = " ".join(_advice(result, name, in_set))
        where = say("{places:and}", places=list(filter(None, best.only_in or sources)))
        text = str(_title(result, best))
    lines = [f"# {x}" for x in textwrap.wrap(printable(advice), 78, break_on_hyphens=False)]
    lines += [f"[misprints.{name}]", f"where = {_quoted(where or 'The inputs')}"]
    lines += [f"text = {_quoted(text)}"]
    if in_set:
        lines.append(f"printed = {_inline(in_set)}")
    return "\n".join([*lines, f"corrected = {_inline(best.changes)}\n"])


def _is_worth_recording(result: Diagnosis, best: Explanation) -> bool:
    if best.kind == "another value" and len(best.explains) == 1:
        return False  # some value fits almost any one number
    if best.kind == "rounding" and set(best.changes) <= set(result.rounded):
        return False  # reproduce allows for it already
    return bool(best.changes)


def _advice(result: Diagnosis, name: str, in_set: dict[str, float]) -> Iterator[str]:
    if result.recorded == "as printed" and result.conclusive:
        yield "To compare with the misprints that claims.toml already records:"
        return
    best, place = result.explanations[0], "at the top of that file"
    claims = [result.claims[id] for id in best.explains]
    own = {values_of(x.as_printed.model)[key] for x in claims for key in best.changes}
    if best.only_in or in_set or result.taken or not own <= set(values_of(result.model).values()):
        places = list(dict.fromkeys(x.line.text("where") for x in claims))
        named = places if len(claims) > 3 and all(places) else best.explains
        place = f"in the settings of {', '.join(named)}"
    yield f'Paste this at the end of claims.toml, and put misprint = "{name}" {place}.'
    yield from (f"Take {key} out of their `set`, which would override it." for key in in_set)
    if not result.conclusive:
        yield "It is not conclusive: look for more evidence first."


def _named(claim: Claim) -> Sentence:
    parts = list(filter(None, [claim.quantity, claim.line.text("where")]))
    return say("{id} ({parts})", id=claim.line.id, parts=parts)


def _value(value: float) -> Digits:
    """A long decimal as 1/14, where it is such a fraction."""
    text, time = f"{value:.12g}", f"{1 / (value or 1):.12g}"
    return Digits(f"1/{time}" if len(text) > 11 and len(time) < 8 else text)


def _few(items: Sequence[Text]) -> list[Text]:
    if len(items) <= MAX_LISTED:
        return list(items)
    return [*items[: MAX_LISTED - 1], say("{n} more", n=len(items) - MAX_LISTED + 1)]


def _quoted(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)


def _inline(values: dict[str, float]) -> str:
    keys = (key if key.isascii() else _quoted(key) for key in values)
    pairs = (f"{key} = {x:.15g}" for key, x in zip(keys, values.values(), strict=True))
    return f"{{ {', '.join(pairs)} }}"
