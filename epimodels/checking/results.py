"""What the checker returns."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pandas as pd

from epimodels.checking.rule import VERDICTS
from epimodels.model import result
from epimodels.model.errors import InputError, quoted
from epimodels.model.expressions import resolve
from epimodels.model.model import Model

if TYPE_CHECKING:
    from epimodels.checking.formulas import FormulaResult


class Note(NamedTuple):
    """A misprinted input, or a finding that is neither a number nor a formula."""

    where: str
    text: str
    paper: str = ""


class Conclusion(NamedTuple):
    """A reader's judgement of a paper. It is not computed."""

    follow: str = ""  # Do the results follow from the model?
    describe: str = ""  # Do the numbers describe the place?
    stand: str = ""  # a single grade, which a file may give in place of the two answers
    text: str = ""


@dataclass(frozen=True)
class Checked:
    """What is known of every printed result, number or formula."""

    paper: str
    id: str
    where: str
    quantity: str
    printed: str
    verdict: str
    recorded: str  # the verdict in the file, if it has one
    cause: str
    slip: str  # errata with the same name here have one cause
    settings: str
    # Why its agreement is little evidence: "zero", "repeat" or "equation".
    set_apart: str = field(default="", kw_only=True)


@dataclass(frozen=True)
class Result(Checked):
    """A printed number beside ours."""

    digits: str  # the printed number with a decimal point, and no thousands separator
    computed: float | None = None
    difference: float | None = None  # computed less printed, over the size of printed
    uncorrected: float | None = None  # with the inputs as printed, where a misprint is put right
    misprint: str = ""  # where that misprint stands
    scenario: str = ""  # its label, with which `settings` starts
    whole_days: bool = False  # the solution was read on whole days only
    allowance: str = ""  # why it is close, such as "rounded inputs" or "about"
    band: tuple[float, float] | None = None  # the values that rounded inputs or sampling give
    read_as: str = ""  # a bare 0, with the decimals of its neighbours
    sampling_error: float | None = None  # the standard error of a sampled value


C = TypeVar("C", bound=Checked)


@dataclass(frozen=True)
class Report(result.Result, view="verdicts"):
    """The verdicts on one or more papers. `report[id]` is one of them."""

    models: dict[str, Model] = field(default_factory=dict)  # by paper
    conclusions: dict[str, Conclusion] = field(default_factory=dict)
    claims: tuple[Result, ...] = ()
    formulas: tuple["FormulaResult", ...] = ()
    misprints: tuple[Note, ...] = ()
    findings: tuple[Note, ...] = ()  # about the model itself, and computed
    remarks: tuple[Note, ...] = ()
    problems: tuple[str, ...] = ()  # what is not as the files record it
    exact: tuple[str, ...] = ()  # the papers whose files list no inputs, so that none is rounded

    @property
    def counts(self) -> dict[str, int]:
        """The number of printed numbers with each verdict."""
        return tally(self.claims)

    def select(self, *selectors: str, verdict: str | None = None) -> list[Result]:
        """The claims with one of these ids (* is a wildcard), or these words in `where`."""
        return select(self.claims, selectors, verdict)

    def of(self, paper: str) -> "Report":
        """The part of the report that is on one paper."""
        name = resolve(paper, self.models, "paper")
        own: dict[str, Any] = {}
        for key, part in vars(self).items():
            if isinstance(part, dict):
                own[key] = {name: part[name]} if name in part else {}
            else:
                own[key] = tuple(x for x in part if _paper_of(x) == name)
        return Report(**own)

    def slips(self, paper: str) -> int:
        """The number of a paper's slips. One cause is one slip, however many results it reaches."""
        causes = set()
        for each in (*self.claims, *self.formulas):
            if each.paper == paper and each.verdict == "erratum":
                causes.add(each.slip or (type(each), each.id))
        return len(causes) + sum(note.paper == paper for note in self.misprints)

    def frame(self) -> pd.DataFrame:
        """The claims as a table, by id."""
        return pd.DataFrame(map(vars, self.claims)).set_index("id")

    def __add__(self, other: "Report") -> "Report":
        """The reports on different papers as one."""
        pairs = {key: (x, getattr(other, key)) for key, x in vars(self).items()}
        return Report(**{k: a | b if isinstance(a, dict) else a + b for k, (a, b) in pairs.items()})

    def __getitem__(self, id: str) -> Any:
        results = {each.id: each for each in (*self.formulas, *self.claims)}
        return results[resolve(id, results, "id")]


def _paper_of(item: Checked | Note | str) -> str:
    return item.partition(": ")[0] if isinstance(item, str) else item.paper


def tally(results: Iterable[Checked]) -> dict[str, int]:
    """The number of results with each verdict. "unclear" is listed only where there is one."""
    found = Counter(each.verdict for each in results)
    return Counter({x: found[x] for x in VERDICTS if found[x] or x != "unclear"})


def select(results: Iterable[C], selectors: Iterable[str], verdict: str | None) -> list[C]:
    """The results that any selector matches (all, if there is none) and that have the verdict."""
    results, ids = list(results), set()
    for selector in selectors:
        words = re.compile(rf"(?<!\w){re.escape(selector)}(?!\w)", re.IGNORECASE)
        found = {x.id for x in results if fnmatchcase(x.id, selector) or words.search(x.where)}
        if not found:
            places = "; ".join(dict.fromkeys(x.where for x in results))
            raise InputError(f"nothing matches {quoted(selector)}; the places are: {places}")
        ids |= found
    verdicts = VERDICTS if verdict is None else [resolve(verdict, VERDICTS, "verdict")]
    return [x for x in results if (not ids or x.id in ids) and x.verdict in verdicts]
