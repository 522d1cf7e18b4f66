"""Arguments that several commands share."""

import re
import sys
import time
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epimodels.model.errors import InputError, located, quoted

if TYPE_CHECKING:
    from epimodels.model.model import Model

QUIET_SECONDS = 2


def add_model(parser: ArgumentParser) -> None:
    """MODEL, --scenario, --set and --infected."""
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="a bundled name, a model file (TOML or SBML), or a paper's folder",
    )
    add_values(parser)
    parser.add_argument("--infected", metavar="E,I", help="the infected compartments, for SBML")


def add_values(parser: ArgumentParser) -> None:
    """--scenario and --set."""
    parser.add_argument("--scenario", metavar="NAME", help="use the values of a named scenario")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter or an initial value; may be repeated",
    )


def chosen_model(args: Namespace) -> "Model":
    """The model that the arguments of `add_model` ask for."""
    from epimodels.model.files import load

    model, values = load(args.model, args.scenario, infected=args.infected), chosen_values(args)
    with located("--set"):
        return model.with_values(**values)


def chosen_values(args: Namespace) -> dict[str, str]:
    """The names and values that --set gives."""
    return named_values("--set", args.set, "beta=0.3")


def named_values(flag: str, texts: Sequence[str], example: str) -> dict[str, str]:
    """Each NAME=VALUE of an option. Several may be joined by commas, and no name may repeat."""
    return dict(_pairs(flag, texts, f"NAME=VALUE, as in {example}", r"[^=]+=.*"))


def named_ranges(
    flag: str, texts: Sequence[str], example: str, *, scale: bool = False, bare: bool = False
) -> dict[str, list[str] | None]:
    """Each NAME=LOW:HIGH as [LOW, HIGH]. An end that is left out is "".

    With `scale`, a third part such as :log may follow. With `bare`, a NAME alone gives None.
    """
    ends = "=[^:]*:[^:]*" + ("(:[^:]*)?" if scale else "")
    pattern = f"[^=]+({ends})" + ("?" if bare else "")
    pairs = _pairs(flag, texts, f"NAME=LOW:HIGH, as in {example}", pattern)
    return {name: [x.strip() for x in text.split(":")] if text else None for name, text in pairs}


def _pairs(flag: str, texts: Sequence[str], form: str, pattern: str) -> Iterator[tuple[str, str]]:
    from epimodels.model.expressions import spelled_out

    seen = set()
    for text in texts:
        for pair in re.split(r",(?=[^,=]+=)", text):
            if not re.fullmatch(pattern, pair, re.DOTALL):
                raise InputError(f"{flag} {quoted(pair)}: expected {form}")
            name, _, value = (part.strip() for part in pair.partition("="))
            if spelled_out(name) in seen:
                raise InputError(f"{flag}: {quoted(name)} is given twice; give each name once")
            seen.add(spelled_out(name))
            yield name, value


def add_output(parser: ArgumentParser, required: bool = False) -> None:
    """-o and --overwrite."""
    parser.add_argument("-o", "--output", metavar="FILE", required=required, help="file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def deliver(text: str | Iterable[str], args: Namespace) -> None:
    """Send a result to the file that the arguments of `add_output` name, or to the screen."""
    from epimodels.model.saving import write_text

    if args.output:
        write_text(args.output, text, args.overwrite)
    else:
        sys.stdout.writelines([text] if isinstance(text, str) else text)


def add_forms(parser: ArgumentParser, latex: str = "") -> None:
    """--json, and --latex if `latex` says what that prints."""
    add = parser.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print the result as JSON")
    if latex:
        add("--latex", action="store_true", help=f"print {latex} as LaTeX")


def show(result: Any, args: Namespace) -> None:
    """Print a Result in the form that `add_forms` offers, and its warnings to standard error."""
    from epimodels.views.writers.json import as_json
    from epimodels.views.writers.text import as_text

    if args.json:
        print(as_json(result))
    elif getattr(args, "latex", False):
        print(result.latex(), end="")
    else:
        print(as_text(result._document(), warnings=False))
    sys.stdout.flush()
    for text in getattr(result, "warnings", ()):
        warnings.warn(text, stacklevel=1)  # `main` prints each once, also if the verb gave it


def add_figure(parser: ArgumentParser) -> None:
    """--figure and --overwrite."""
    parser.add_argument("--figure", metavar="FILE", help="save the chart as .png, .svg or .pdf")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def check_files(args: Namespace) -> None:
    """Refuse the files of `add_output` and `add_figure` before the work, and not after it."""
    from epimodels.model.saving import check_free

    figure, output = getattr(args, "figure", None), getattr(args, "output", None)
    if figure and Path(figure).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{figure}: the name of a figure must end in .png, .svg or .pdf")
    paths = [Path(name) for name in (figure, output) if name]
    for k, path in enumerate(paths):
        check_free(path, args.overwrite)
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {quoted(path.parent)}")
        if path.resolve() in [x.resolve() for x in paths[:k]]:
            raise InputError(f"{path} cannot hold both results; choose another name")


def save_figure(result: object, args: Namespace) -> None:
    """Draw the result, if the arguments of `add_figure` ask for that."""
    if args.figure:
        from epimodels.views.figures.plots import plot

        plot(result).savefig(args.figure)


def progress() -> Callable[[str], None]:
    """A function that prints a line every few seconds, so that quick work prints none."""
    last = time.monotonic()

    def report(line: str) -> None:
        nonlocal last
        if time.monotonic() > last + QUIET_SECONDS:
            last = time.monotonic()
            print(line, file=sys.stderr, flush=True)

    return report
