"""A model's results in a file: HTML that needs no network and no Python, Word, or LaTeX."""

import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

from epimodels.analysis.summary import analyse
from epimodels.model.document import Block, Code, Document, Html, Section
from epimodels.model.errors import InputError, quoted
from epimodels.model.expressions import resolve
from epimodels.model.files import load
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.result import Progress, Result
from epimodels.model.saving import check_free, write_bytes, write_text
from epimodels.views.chapter.global_results import leading
from epimodels.views.chapter.pen import attempt
from epimodels.views.chapter.whole import chapter
from epimodels.views.explorer import explore
from epimodels.views.exports.paper_report import as_paper, paper_sections
from epimodels.views.writers.html import as_page
from epimodels.views.writers.latex import Latex
from epimodels.views.writers.word import as_word, find_pandoc

SLIDERS = 8
FORMS = {".docx": "docx", ".tex": "latex"}  # any other name gets HTML
NOT_WRITTEN = (".doc", ".odt", ".rtf", ".pdf", ".png", ".xls", ".xlsx")


@dataclass(frozen=True)
class Written(Result):
    """Where a report was written. It also serves as the file's path."""

    path: Path
    figures: tuple[Path, ...] = ()  # LaTeX keeps them in files of their own

    def __fspath__(self) -> str:
        return str(self.path)

    def _document(self) -> Document:
        path, names = Code(self.path), [Code(figure.name) for figure in self.figures]
        if names:
            return Document("", [say("Wrote {path}, with {names:and}.", path=path, names=names)])
        return Document("", [say("Wrote {path}", path=path)])


def report(
    model: Model | str | Path,
    path: str | Path,
    parameter: str | None = None,
    between: tuple[float, float] | None = None,
    *,
    overwrite: bool = False,
    paper: str | Path | None = None,
    progress: Progress | None = None,
) -> Written:
    """Write the analysis as FILE.html with an explorer, as FILE.docx for Word, or as FILE.tex.

    `parameter` and `between` are those of `bifurcation`; the default is a transmission rate.
    For a paper's folder, given as `model` or as `paper`, the verdicts come first.
    """
    path = Path(path)
    form = FORMS.get(path.suffix.lower(), "html")
    check(path, form, overwrite)
    if not isinstance(model, Model):
        paper = paper or as_paper(model)
        model = load(model)
    document = chapter(model, parameter, between)
    blocks = list(document.blocks)
    if paper:
        judged = paper_sections(paper, progress)
        description, finding, *rest = blocks
        blocks = [description, *judged, Section(say("Analysis of the model"), [finding]), *rest]
    if form == "html":
        sliders = attempt(lambda: _explorer(model, parameter))
        blocks.append(Section(say("Explorer"), sliders, anchor="explorer"))
    return write(replace(document, blocks=blocks), path, form, overwrite)


def check(path: Path, form: str, overwrite: bool) -> None:
    """Refuse before the work, and not after it."""
    suffix = path.suffix.lower()
    if suffix in NOT_WRITTEN or (suffix == ".docx") != (form == "docx"):
        raise InputError(f"{path}: use .docx for Word (--to docx), .tex for LaTeX, or .html")
    check_free(path, overwrite)
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {quoted(path.parent)}")
    if form == "docx":
        find_pandoc()


def write(document: Document, path: Path, form: str, overwrite: bool) -> Written:
    """Write a document as "html", "docx" or "latex"."""
    figures = {}
    if form == "docx":
        write_bytes(path, as_word(document), overwrite)
    elif form == "html":
        write_text(path, as_page(document), overwrite)
    else:
        writer = Latex(document, re.sub(r"[^A-Za-z0-9]+", "-", f"{path.stem}-figure"))
        source = writer.source()
        figures = {path.with_name(name): picture for name, picture in writer.figures.items()}
        for place in figures:  # before anything is written
            check_free(place, overwrite)
        write_text(path, source, overwrite)
    for place, picture in figures.items():
        picture.savefig(drawn := io.BytesIO(), format="pdf")
        write_bytes(place, drawn.getvalue(), overwrite)
    return Written(path.resolve(), tuple(figures))


def _explorer(model: Model, parameter: str | None) -> list[Block]:
    names = leading(analyse(model, warn=False)) if model.parameters else []
    if parameter:
        names.insert(0, resolve(parameter, model.parameters, "parameter"))
    return [Html(explore(model, list(dict.fromkeys(names))[:SLIDERS]).html())]
