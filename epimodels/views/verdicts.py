"""The checker's verdicts for a page: the counts, printed beside computed, and formulas."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby

import sympy as sp

from epimodels.checking import results
from epimodels.checking.formulas import FormulaResult
from epimodels.checking.results import Checked, Conclusion, Report, Result
from epimodels.checking.rule import last_place
from epimodels.model.document import (
    Across,
    Badge,
    Block,
    Bullets,
    Code,
    Document,
    Equation,
    Fold,
    Notation,
    Note,
    Only,
    Paragraph,
    Section,
    Strong,
    Table,
    Text,
    Verbatim,
)
from epimodels.model.errors import InputError
from epimodels.model.language import Digits, Sentence, number, say
from epimodels.model.model import Model
from epimodels.views.maths.typed import typed_tex
from epimodels.views.results import verdicts as brief
from epimodels.views.results.verdicts import NAMES, as_name, prose

MAX_OPEN_CLAIMS, MAX_OPEN_FORMULAS = 14, 6
MAX_OPERATIONS = 120  # a longer derived formula helps nobody
SMALLEST = 1e-7  # of a difference that is written out; a solver's noise is below it
_TITLES = {
    "erratum": (say("Numbers that differ"), say("Formulas that differ")),
    "unclear": (
        say("Numbers that our copy may have garbled"),
        say("Formulas that our copy may have garbled"),
    ),
    "corrected": (
        say("Numbers that agree once a misprint is put right"),
        say("Formulas that agree once a misprint is put right"),
    ),
    "close": (say("Numbers that are close"), ""),
    "unverifiable": (say("Numbers that we cannot test"), say("Formulas that we cannot test")),
}
_EXACT = say(
    "Every input was taken as exact. To allow for their rounding, give their digits in quotes "
    "under [inputs]."
)
_OUR_COPY = say("The fault may lie in our copy of the paper.")
_ALLOWANCES = {
    "about": say("The paper gives it as approximate."),
    "tenth digit": say("It is off by one in the tenth digit, as ten-digit software can be."),
    "accuracy of an optimum": say("It is within the accuracy of a numerical optimum."),
}


def verdict_box(report: Report) -> Document:
    """For each paper, the two answers, the counts of its verdicts, and its slips."""
    return brief.document(report)


def overview(report: Report) -> Document:
    """The two answers for each paper in one table, and the counts of them all."""
    rows = []
    for paper, model in report.models.items():
        answers = report.conclusions.get(paper, Conclusion())
        rows.append([model.name, prose(answers.follow or answers.stand), prose(answers.describe)])
    table = Table([say("Paper"), brief.FOLLOW, brief.DESCRIBE], rows)
    counts = [*brief.totals(report), Only("html print", [brief.key(report)])]
    return Document("", [Only("html print", [table]), *counts])


def claims_table(
    report: Report, *selectors: str, verdict: str | None = None, fold: bool | None = None
) -> Document:
    """Printed beside computed, for the claims that `report.select` gives. A long table folds."""
    claims = report.select(*selectors, verdict=verdict)
    return Document("", claim_blocks(report, claims, fold) or [say("None.")])


def formula_table(
    report: Report, *selectors: str, verdict: str | None = None, fold: bool | None = None
) -> Document:
    """Each printed formula beside the derived one, with the corrected form where they differ."""
    if not report.formulas:
        raise InputError("this report has no formulas; call reproduce with formulas=True")
    chosen = results.select(report.formulas, selectors, verdict)
    page = formula_blocks(report, chosen, fold) or [say("None.")]
    ids = [Note(f"{x.id}:", NAMES[x.verdict]) for x in chosen] or [Note(say("None."))]
    return Document("", [Only("html print", page), Only("terminal", ids)])


def rounding(report: Report) -> Document:
    """The numbers that only the rounding of the inputs accounts for, with the range it allows."""
    claims = [x for x in report.claims if x.allowance == "rounded inputs"]
    return Document("", claim_blocks(report, claims) or [say("None.")])


def remarks(report: Report) -> Document:
    """The findings that are neither a number nor a formula."""
    return Document("", [_notes(report.remarks) if report.remarks else say("None.")])


def misprints(report: Report) -> Document:
    """The inputs that have to be put right."""
    return Document("", [_notes(report.misprints) if report.misprints else say("None.")])


def findings(report: Report) -> Document:
    """All that is not plainly reproduced, with its evidence, under headings."""
    blocks = [Section(say("Misprinted inputs"), [_notes(report.misprints)])]
    for verdict, (numbers, formulas) in _TITLES.items():
        fold = False if verdict in ("erratum", "unclear") else None
        chosen = results.select(report.formulas, [], verdict)
        blocks.append(Section(numbers, claim_blocks(report, report.select(verdict=verdict), fold)))
        blocks.append(Section(formulas, formula_blocks(report, chosen, fold)))
    blocks.append(Section(say("Remarks"), [_notes([*report.findings, *report.remarks])]))
    plain = all(x.verdict == "reproduced" for x in (*report.claims, *report.formulas))
    return Document("", [say("Every result is reproduced.") if plain else None, *blocks])


def listing(report: Report, everything: bool, folder: str | None) -> Document:
    """What the command prints: the results that need a look, the counts, and what to do next."""
    plain = [] if everything else [("reproduced", ""), ("reproduced", "reproduced")]
    claims = [x for x in report.claims if (x.verdict, x.recorded) not in plain]
    formulas = [x for x in report.formulas if (x.verdict, x.recorded) not in plain]
    blocks = claim_blocks(report, claims, fold=False) + formula_blocks(report, formulas, fold=False)
    blocks += [Section(say("Misprinted inputs"), [_notes(report.misprints)])]
    blocks += verdict_box(report).blocks
    for paper in dict.fromkeys(x.paper for x in report.select(verdict="erratum")):
        if paper in report.exact:
            blocks.append(_EXACT)
        typed = f'"{folder}"' if folder and " " in folder else folder or paper
        blocks.append(say("To search for why a number differs, run:"))
        blocks.append(Verbatim(f"epimodels diagnose {typed}"))
    return Document("", blocks)


def claim_blocks(report: Report, claims: Sequence[Result], fold: bool | None = None) -> list[Block]:
    """A table for each paper. A terminal's has the ids, which its reader needs for the file."""
    blocks: list[Block] = []
    for paper, run in groupby(claims, lambda x: x.paper):
        own = list(run)
        page, terminal = (_table(report, own, ids) for ids in (False, True))
        tables = [Only("html print", [page]), Only("terminal", [terminal])]
        blocks.append(Section("", tables, report.models[paper]))
    return _folded(blocks, claims, len(claims) > MAX_OPEN_CLAIMS if fold is None else fold)


def formula_blocks(
    report: Report, formulas: Sequence[FormulaResult], fold: bool | None = None
) -> list[Block]:
    """A section for each place in a paper, which ends with the shorthand that it uses."""
    sections: list[Block] = []
    for (paper, where), run in groupby(formulas, lambda x: (x.paper, x.where)):
        model, group = report.models[paper], list(run)
        blocks = [block for formula in group for block in _formula(formula, model)]
        shorthand = dict(pair for formula in group for pair in formula.shorthand)
        if meanings := [_meaning(name, text, model) for name, text in shorthand.items()]:
            blocks.append(Only("html print", [Note(say("Here {terms:and}.", terms=meanings))]))
        sections.append(Section(_place(report, paper, where), blocks, model))
    return _folded(sections, formulas, len(formulas) > MAX_OPEN_FORMULAS if fold is None else fold)


def beside(value: float | None, printed: str) -> Text:
    """A value to set beside printed digits: two more than they have, and at least three."""
    if value is None:
        return say("none")
    value = float(f"{value:.14g}") + 0.0
    if value.is_integer() and abs(value) < 1e15:
        return number(value, ".0f")
    size = Decimal(value).adjusted()
    figures = min(max(size - last_place(Decimal(printed)).adjusted() + 3, 3), 12)
    if not -5 < size < 12:
        return number(value, f".{figures - 1}e")
    return number(value, f".{max(figures - size - 1, 0)}f")


def _folded(blocks: list[Block], shown: Sequence[Checked], fold: bool) -> list[Block]:
    return [Fold(brief.count_of(shown), blocks)] if shown and fold else blocks


def _place(report: Report, paper: str, where: str) -> list[Text]:
    """A place in a paper, with the paper's name where that is needed."""
    name = report.models[paper].name if len(report.models) > 1 or not where else ""
    return [prose(text) for text in (name, where) if text]


def _table(report: Report, claims: Sequence[Result], ids: bool) -> Table:
    rows: list[Sequence[Text] | Across] = []
    for (paper, where, settings), run in groupby(claims, lambda x: (x.paper, x.where, x.settings)):
        title, group = _place(report, paper, where), list(run)
        if scenario := group[0].scenario:
            repeats_place = where and scenario.startswith(where)
            title = [*title[: -1 if repeats_place else None], as_name(scenario)]
        if values := settings.removeprefix(scenario).removeprefix(", "):
            title.append(as_name(values))
        rows.append(Across(title, heading=True))
        for claim, after in zip(group, [*group[1:], None], strict=True):
            name = as_name(claim.quantity)
            untested = claim.computed is None and claim.verdict == "unverifiable"
            rows.append(
                [
                    Paragraph(f"{claim.id}:", name) if ids else name,
                    Digits(claim.digits),
                    None if untested else beside(claim.computed, claim.digits),
                    _difference(claim.difference),
                    Badge(claim.verdict, NAMES[claim.verdict]),
                ]
            )
            cause = "" if after and after.cause == claim.cause else prose(claim.cause)
            if (note := Paragraph(*_workings(claim), cause)).texts:
                rows.append(Across(note))
    headings = [say("Result"), say("Printed"), say("Computed"), say("Difference"), say("Verdict")]
    return Table(headings, rows)


def _difference(difference: float | None) -> Text:
    if difference is None:
        return None
    if abs(difference) < SMALLEST:
        return Digits("0%" if abs(difference) < 1e-14 else f"<{SMALLEST:.5%}")
    rough = Decimal(f"{100 * difference:.{1 if abs(difference) >= 1e-5 else 0}e}")
    return Digits(f"{rough:+f}%")


def _workings(claim: Result) -> Iterator[Text]:
    if claim.misprint:
        value = beside(claim.uncorrected, claim.digits)
        yield say("The misprinted input gives {value}.", value=value)
    if claim.whole_days:
        yield say("It is read on whole days.")
    if claim.band:
        low, high = (beside(x, claim.digits) for x in claim.band)
        if claim.sampling_error is None:
            yield say("Rounded inputs allow {low} to {high}.", low=low, high=high)
        else:
            yield say("Sampling can give {low} to {high}.", low=low, high=high)
    yield _ALLOWANCES.get(claim.allowance)
    if claim.read_as and not claim.set_apart:
        yield say("The 0 is read as {zero}, like its neighbours.", zero=Digits(claim.read_as))
    if claim.verdict == "unclear":
        yield _OUR_COPY


def _formula(formula: FormulaResult, model: Model) -> Iterator[Block]:
    name = as_name(formula.quantity)
    badge = Badge(formula.verdict, NAMES[formula.verdict])
    settings = as_name(f"({formula.settings})") if formula.settings else None
    yield Only("html print", [Paragraph(badge, "·", name, settings)])
    yield Only("terminal", [Paragraph(badge, "-", f"{formula.id}:", name, settings)])
    label = say("In our copy:") if formula.verdict == "unclear" else say("Printed:")
    yield from _shown(label, _typed(formula.printed, model))
    wrong, derived = formula.verdict in ("erratum", "unclear"), formula.derived
    if formula.corrected:
        yield from _shown(say("Corrected:"), _typed(formula.corrected, model))
    elif derived is not None and (wrong or sp.count_ops(derived) <= MAX_OPERATIONS):
        yield from _shown(say("Derived:"), derived)
    elif wrong:
        yield Note(formula.evidence)
    yield Note(prose(formula.cause), _OUR_COPY if formula.transcription else None)


def _shown(label: Sentence, formula: Text) -> list[Block]:
    if isinstance(formula, Code):
        return [Note(label, formula)]
    page = Only("html print", [Note(label), Equation(formula)])
    return [page, Only("terminal", [Note(label, formula)])]


def _meaning(name: str, text: str, model: Model) -> Text:
    symbol = _typed(name, model)
    if isinstance(meaning := _typed(text, model), Notation) and not isinstance(text, Sentence):
        return Equation(symbol, "=", meaning)
    return Paragraph(symbol, "=", as_name(text))


def _typed(text: str, model: Model) -> Text:
    tex = typed_tex(text, model)
    return Notation(text, tex) if tex else Code(text)


def _notes(notes: Sequence[results.Note]) -> Bullets:
    items = [
        Paragraph(Strong(say("{place}.", place=x.where)) if x.where else None, prose(x.text))
        for x in notes
    ]
    return Bullets(items)
