"""A report in brief: the two answers, the counts and the slips. The tables use its words too."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from epimodels.checking.results import Checked, Conclusion, Report, Result, tally
from epimodels.model.document import (
    Badge,
    Bar,
    Block,
    Box,
    Document,
    Names,
    Note,
    Only,
    Paragraph,
    Phrase,
    Section,
    Strong,
    Text,
)
from epimodels.model.language import Digits, Sentence, plural, say

NAMES = {
    "reproduced": say("reproduced"),
    "corrected": say("corrected"),
    "close": say("close"),
    "erratum": say("erratum"),
    "unclear": say("unclear"),
    "unverifiable": say("unverifiable"),
}
MEANINGS = {
    "reproduced": say("Reproduced: it agrees with the model, digit for digit."),
    "corrected": say("Corrected: it agrees once a misprint is put right."),
    "close": say("Close: it differs, but by no more than rounding or approximation can cause."),
    "erratum": say("Erratum: it does not agree."),
    "unclear": say("Unclear: our copy of the paper may be at fault."),
    "unverifiable": say("Unverifiable: we cannot test it."),
}
FOLLOW = say("Do the results follow from the model?")
DESCRIBE = say("Do the numbers describe the place?")
MAX_PROBLEMS = 5


def document(report: Report) -> Document:
    """For each paper, the two answers, the counts of its verdicts, and its slips."""
    several, blocks = len(report.models) > 1, list[Block]()
    for paper, model in report.models.items():
        blocks.append(Section(model.name if several else "", list(_paper(report, paper))))
    if several:
        blocks.append(Section(say("All the papers"), totals(report)))
    doubts = [say("Check this: {problem}", problem=x) for x in report.problems[:MAX_PROBLEMS]]
    return Document("", [Box([*blocks, Only("html print", [key(report), *doubts])])])


def data(report: Report) -> list[dict[str, Any]]:
    """Every result, with its evidence."""
    rows = [{"kind": "number", **vars(claim)} for claim in report.claims]
    for formula in report.formulas:
        texts = {name: x for name, x in vars(formula).items() if isinstance(x, str | bool)}
        derived = None if formula.derived is None else str(formula.derived)
        rows.append({"kind": "formula", **texts, "computed": derived})
    return rows


def totals(report: Report, paper: str | None = None) -> list[Block]:
    """The counts of the numbers and the formulas, out of all that are printed."""
    numbers = [x for x in report.claims if paper in (None, x.paper)]
    formulas = [x for x in report.formulas if paper in (None, x.paper)]
    blocks = [*_counted(numbers), *_counted(formulas)]
    slips = sum(report.slips(x) for x in report.models if paper in (None, x))
    if formulas:
        return [*blocks, say("Slips, with each cause counted once: {n}.", n=slips)]
    return [*blocks, say("Slips in the numbers, with each cause counted once: {n}.", n=slips)]


def key(report: Report) -> Note:
    """What the verdicts in a report mean."""
    used = tally([*report.claims, *report.formulas])
    return Note(*(MEANINGS[verdict] for verdict, n in used.items() if n))


def count_of(results: Sequence[Checked]) -> Sentence:
    """As in "5 numbers: 4 reproduced, 1 erratum.", or the same for formulas."""
    n, found = len(results), tally(results)
    words = {
        "reproduced": say("{n} reproduced", n=found["reproduced"]),
        "corrected": say("{n} corrected", n=found["corrected"]),
        "close": say("{n} close", n=found["close"]),
        "erratum": plural("{n} erratum", "{n} errata", n=found["erratum"]),
        "unclear": say("{n} unclear", n=found["unclear"]),
        "unverifiable": say("{n} unverifiable", n=found["unverifiable"]),
    }
    counts = [Badge(verdict, words[verdict]) for verdict in found if found[verdict]]
    if isinstance(results[0], Result):
        return plural("{n} number: {counts}.", "{n} numbers: {counts}.", n=n, counts=counts)
    return plural("{n} formula: {counts}.", "{n} formulas: {counts}.", n=n, counts=counts)


def prose(text: str) -> Text:
    """A text from a paper's files, or a sentence of ours."""
    return text if isinstance(text, Sentence) else re.sub(r"\bR0\b", "R₀", text)


def as_name(text: str) -> Text:
    """A label of ours, or one of the user's, with its names as symbols and its decimal mark."""
    if isinstance(text, Sentence):
        return text
    parts = re.split(r"(\d+\.\d+)", text)
    return Phrase(*(Digits(x) if k % 2 else Names(x) for k, x in enumerate(parts)))


def _paper(report: Report, paper: str) -> Iterator[Block]:
    answers = report.conclusions.get(paper, Conclusion())
    for question, answer in [(FOLLOW, answers.follow), (DESCRIBE, answers.describe)]:
        if answer:
            yield Paragraph(Strong(question), prose(answer))
    yield Paragraph(Strong(answers.stand) if answers.stand else None, prose(answers.text))
    for note in report.findings:
        if note.paper == paper:
            yield Paragraph(Strong(note.text))
    yield from totals(report, paper)


def _counted(results: Sequence[Checked]) -> list[Block]:
    """The counts in words and as a bar, and how many of those that agree could hardly fail."""
    if not results:
        return []
    n = sum(bool(x.set_apart) for x in results)
    if isinstance(results[0], Result):
        weak = plural(
            "Of those that agree, {n} is a repeat or a zero by construction.",
            "Of those that agree, {n} are repeats or zeros by construction.",
            n=n,
        )
    else:
        weak = plural(
            "Of those that agree, {n} is an equation of the model itself.",
            "Of those that agree, {n} are equations of the model itself.",
            n=n,
        )
    return [count_of(results), Bar(tally(results)), Note(weak) if n else None]
