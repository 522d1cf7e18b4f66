"""The part of a report that judges a paper, written so that it could be sent to its authors."""

from pathlib import Path

from epimodels.checking.checker import reproduce
from epimodels.checking.diagnosis.explaining import diagnose
from epimodels.checking.results import Report
from epimodels.model.document import Block, Section
from epimodels.model.errors import InputError
from epimodels.model.files import bundled
from epimodels.model.language import say
from epimodels.model.result import Progress
from epimodels.views import verdicts
from epimodels.views.results import diagnosis

METHOD = say(
    "Each printed result was computed again from the paper's own equations and inputs. No input "
    "was adjusted to make a result agree. A difference may also come from a mistake in our typing, "
    "so the model is given in full below."
)


def as_paper(source: str | Path) -> str | Path | None:
    """The source of a model, if it is a bundled paper or a folder with claims."""
    return source if source in bundled() or Path(source, "claims.toml").is_file() else None


def paper_sections(paper: str | Path, progress: Progress | None) -> list[Section]:
    """The verdicts, the evidence for them, and what may explain a difference."""
    report = reproduce(paper, formulas=True, progress=progress)
    everything = verdicts.claim_blocks(report, report.claims, fold=True)
    everything += verdicts.formula_blocks(report, report.formulas, fold=True)
    evidence = [*verdicts.findings(report).blocks, Section(say("All that was checked"), everything)]
    return [
        Section(say("Verdicts"), [*verdicts.verdict_box(report).blocks, METHOD], anchor="verdicts"),
        Section(say("Evidence"), evidence, anchor="evidence"),
        Section(say("Explanations"), _explanations(paper, report, progress), anchor="explanations"),
    ]


def _explanations(paper: str | Path, report: Report, progress: Progress | None) -> list[Block]:
    if not report.counts["erratum"] and not report.misprints:
        return []
    try:
        found = diagnose(paper, progress=progress)
    except InputError as error:
        return [say("No search for a misprint was made: {reason}.", reason=error)]
    return diagnosis.blocks(found) if found.differ else []
