"""Reading a paper's formulas file, and the verdict on each formula."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from math import isclose
from pathlib import Path
from typing import Any

import sympy as sp

from epimodels.analysis import measures
from epimodels.analysis.measures import R0, calls_in, define, expression, words
from epimodels.analysis.reproduction import r0
from epimodels.checking import statements
from epimodels.checking.checker import not_computed
from epimodels.checking.claims import METHODS, OF_A_RESULT
from epimodels.checking.comparison import ENDEMIC, Comparison, Sides
from epimodels.checking.derivation import DERIVATIONS, MATRICES, WORDS, MalformedError
from epimodels.checking.meanings import other_new_infections, other_r0s
from epimodels.checking.results import Checked
from epimodels.checking.statements import SETTINGS, Changes, Statement, changed
from epimodels.model.errors import InputError, located, of_kind, quoted
from epimodels.model.expressions import TIME, names_in, resolve
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.result import Progress
from epimodels.model.time_limit import limited

_SETTINGS = (*SETTINGS, "corrected")
_CALLS = DERIVATIONS | {"R0": METHODS["R0"]}
_LEIBNIZ = re.compile(r"\bd(\w+) ?/ ?dt\b")  # dS/dt
Names = Mapping[str, sp.Expr]


@dataclass(frozen=True)
class FormulaResult(Checked):
    """A printed formula beside the one derived from the model."""

    expression: sp.Basic  # the printed one, with the paper's shorthand written out
    derived: sp.Basic | None  # None where we have no closed form
    corrected: str  # in the paper's notation; empty unless it is true
    transcription: bool  # the fault may lie in the copy that was read, and not in the paper
    shorthand: tuple[tuple[str, str], ...]  # the paper's own names in it, and what they stand for
    evidence: str  # the two values at a point where it fails


def check_formulas(
    paper: str, path: Path, model: Model, progress: Progress
) -> tuple[list[FormulaResult], list[str]]:
    """The verdict on each formula in the file, and the corrections in it that are not true."""
    tables = statements.read_file(path, ("formulas", "symbols", "definitions", *_SETTINGS))
    with located(str(path), ", "):
        checker, results, faults = _Checker(paper, model, tables), [], list[str]()
        lines = list(statements.statements(tables, "formula", _SETTINGS))
        for k, line in enumerate(lines, 1):
            progress(say("Checking formula {k} of {all}.", k=k, all=len(lines)))
            with located(line.place):
                results.append(result := checker.result(line))
            if line.text("corrected") != result.corrected and result.verdict != "unverifiable":
                faults.append(
                    say("the correction of {id} does not follow from the model", id=line.id)
                )
    return results, faults


class _Checker:
    """The names of one formulas file, and the trial points of its model."""

    def __init__(self, paper: str, model: Model, tables: Mapping[str, Any]) -> None:
        self.paper, self.model, self.names = paper, model, measures.vocabulary(model) | MATRICES
        extra = list(map(str, of_kind(tables, "symbols", list)))
        for name in extra:
            define(self.names, name, None, _CALLS)
        self.put_right, self.shorthand = dict(self.names), dict[str, str]()
        for name, entry in of_kind(tables, "definitions", dict).items():
            with located(f"definition {quoted(name)}"):
                text, correction = _readings(entry)
            define(self.names, name, text, _CALLS)
            define(self.put_right, name, correction, _CALLS)
            is_call = type(self.names[name]).__name__ in DERIVATIONS
            self.shorthand[name] = (is_call and words(self.names[name], WORDS)) or text
        self._comparison = cache(self._points)
        self._extra = [self.names[name] for name in extra]
        self._compared = cache(partial(Comparison, extra=self._extra))

    def result(self, line: Statement) -> FormulaResult:
        """One formula's verdict. Each has the time limit to itself."""
        left = _read(_LEIBNIZ.sub(r"ddt(\1)", line.left), self.put_right)
        printed, correction = _read(line.right, self.names), line.text("corrected")
        rights = [printed, _read(line.right, self.put_right)]
        rights += [_read(correction, self.put_right)] if correction else []
        changes = line.changes(self.model)
        used = set(names_in(f"{line.right} {correction}"))
        for name, text in reversed(self.shorthand.items()):
            used |= set(names_in(text)) if name in used else set()
        blank = FormulaResult(
            self.paper, line.id, line.text("where"),
            line.text("label") or words(left, WORDS) or line.left, line.right,
            "unverifiable", line.text("verdict"), line.text("cause"), line.text("slip"),
            line.values, printed, None, "", line.flag("transcription"),
            tuple(pair for pair in self.shorthand.items() if pair[0] in used), "",
        )  # fmt: skip
        left, *rights = (_of_r0(side, self.model) for side in (left, *rights))
        try:
            return self._judged(blank, correction, left, rights, changes)
        except MalformedError:
            raise
        except InputError as error:
            return replace(blank, **not_computed(error, left, self.model))

    @limited
    def _judged(
        self, blank: FormulaResult, correction: str, left: Any, rights: list[Any], changes: Changes
    ) -> FormulaResult:
        """`rights` is the formula as printed, with its definitions put right, and as corrected."""
        at_equilibrium = bool(calls_in(sp.Tuple(left, *rights)) & {"R0", "disease_free", *ENDEMIC})
        comparison = self._comparison(changes, at_equilibrium)
        failure, verdict = comparison.failure(left, rights[0]), "reproduced"
        if failure and rights[1] != rights[0] and not comparison.failure(left, rights[1]):
            verdict = "corrected"
        elif failure and (cause := self._why_no_erratum(comparison, left, rights[0])):
            return replace(blank, cause=cause)
        elif failure:
            verdict = "unclear" if blank.transcription else "erratum"
        if correction and comparison.failure(left, rights[2]):
            correction, rights = "", rights[:2]
        written = comparison.closed_form(rights[0], sp.S.Zero)
        copied = verdict == "reproduced" and _is_equation(left, self.model)
        return replace(
            blank,
            verdict=verdict,
            set_apart="equation" if copied else "",
            expression=rights[0] if written is None else written,
            derived=_shortest(comparison.closed_form(left, rights[-1])),
            corrected=correction,
            evidence=_evidence(failure) if failure else "",
        )

    def _why_no_erratum(self, comparison: Comparison, left: Any, right: Any) -> str:
        unknown = [x.name for x in self._extra if right.has(x) and not left.has(x)]
        if unknown and calls_in(left) in ({"endemic"}, {"steady"}):
            return say(
                "We do not know what {name} stands for. Take it out of `symbols`, and give its "
                "meaning under [definitions], in terms of the compartments.",
                name=unknown[0],
            )
        return _of_another_r0(comparison, left, right)

    def _points(self, changes: Changes, at_equilibrium: bool) -> Comparison:
        """A formula must hold where a parameter that happens to be 0 is not."""
        model = changed(self.model, changes)
        zeros = [x for x, value in model.parameters.items() if not value and x not in dict(changes)]
        if at_equilibrium and zeros and _is_switch(model, zeros):
            zeros = [name for name in zeros if not _is_switch(model, [name])]
        small = min([0.01, *filter(None, model.parameters.values())])
        return self._compared(self.model.with_values(**dict.fromkeys(zeros, small)), changes)


def _of_r0(side: Any, model: Model) -> Any:
    """An index or a threshold is that of R0, unless it names another result."""

    def completed(call: Any) -> Any:
        resolve(call.args[0], model.parameters, "parameter")
        return call if call.args[1:] else call.func(*call.args, R0)

    return side.replace(lambda x: type(x).__name__ in OF_A_RESULT, completed)


def _of_another_r0(comparison: Comparison, left: Any, right: Any) -> str:
    """Why a formula that fails is no erratum, if it is true of another meaning of R0."""
    for other, cause in other_r0s(left, comparison.model):
        with suppress(InputError):
            if not comparison.failure(other, right):
                return cause
    is_number = type(left).__name__ == "R0" and not right.is_Matrix
    has_choice = is_number and any(other_new_infections(comparison.model))
    if has_choice and comparison.shares_threshold(left, right):
        return say(
            "This is not the R0 of our next-generation matrix, but it has the same threshold "
            "at 1. The paper may count other flows as new infections."
        )
    return ""


def _is_switch(model: Model, zeros: list[str]) -> bool:
    """Whether these zeros switch off what a paper's R0 leaves out, such as imports or seasons."""
    if any(x.rate.has(TIME) and x.rate.has(*map(sp.Symbol, zeros)) for x in model.flows):
        return True
    tiny = 1e-6 * min([1, *filter(None, model.parameters.values())])
    try:
        moved = r0(model.with_values(**dict.fromkeys(zeros, tiny)), warn=False)
        return not isclose(moved, r0(model, warn=False), rel_tol=0.01)
    except InputError:
        return True


def _readings(entry: Any) -> tuple[str, str]:
    """A definition as printed, and as it should be."""
    texts = [entry, entry]
    if isinstance(entry, dict):
        if set(entry) != {"printed", "corrected"}:
            raise InputError('expected text, or { printed = "...", corrected = "..." }')
        texts = [entry["printed"], entry["corrected"]]
    printed, corrected = (" ".join(str(text).split()) for text in texts)
    return printed, corrected


def split_matrix(text: str) -> tuple[str, list[list[str]]]:
    """The factor and the rows of "2 * [a, b; c, d]". A formula that is no matrix has no rows."""
    if ";" not in text:
        return text, []
    found = re.fullmatch(r"(?:([^\[;]+)\*)?\s*\[(.*)\]\s*", text, re.DOTALL)
    rows = [measures.arguments(f"{row})", 0)[0] for row in found[2].split(";")] if found else []
    if not found or len(set(map(len, rows))) != 1:
        raise InputError("write a matrix as in [a, b; c, d], with rows of equal length")
    return found[1] or "1", rows


def _read(text: str, names: Names) -> Any:
    front, rows = split_matrix(text)
    factor = expression(front, names, _CALLS)
    cells = [[factor * expression(cell, names, _CALLS) for cell in row] for row in rows]
    return sp.ImmutableMatrix(cells) if rows else factor


def _is_equation(left: Any, model: Model) -> bool:
    """Whether it is one compartment's equation. The model file was typed from those."""
    inside = [x for x in left.free_symbols if x.name in model.compartments]
    return type(left).__name__ == "ddt" and len(inside) == 1


def _evidence(failure: Sides) -> str:
    if hasattr(failure.printed, "rows") or hasattr(failure.derived, "rows"):
        return ""
    printed, derived = (complex(x) if x.imag else float(x.real) for x in failure)
    return say(
        "At a trial point, the printed formula gives {printed}, and the model gives {derived}.",
        printed=printed,
        derived=derived,
    )


def _shortest(formula: Any) -> Any:
    if formula is not None and formula.is_Matrix:
        return formula.applyfunc(_shortest)
    if formula is None or sp.count_ops(formula) >= 100:
        return formula
    return min(formula, tidy(formula), key=sp.count_ops)
