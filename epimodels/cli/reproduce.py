"""Check a paper's printed results against its model."""

import sys
import warnings
from argparse import ArgumentParser, Namespace

from epimodels.cli import options
from epimodels.model.language import say

MAX_PROBLEMS = 20


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Exits with 1 on an erratum, a verdict or an input that the files do not record."
    )
    about = "a bundled paper, or a folder with model.toml and claims.toml; default: all bundled"
    parser.add_argument("paper", nargs="?", metavar="PAPER", help=about)
    parser.add_argument("--formulas", action="store_true", help="check the printed formulas too")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--all", action="store_true", help="list the reproduced results too")
    add("--summary", action="store_true", help="print only the counts")
    add("--json", action="store_true", help="print every result as JSON")


def run(args: Namespace) -> int:
    from epimodels.checking.checker import reproduce
    from epimodels.views.verdicts import listing

    report = reproduce(args.paper, formulas=args.formulas, progress=options.progress())
    brief = args.json or args.summary
    options.show(report if brief else listing(report, args.all, args.paper), args)
    if args.formulas and not report.formulas:
        warnings.warn(say("There is no formulas.toml to check."), stacklevel=1)
    for problem in report.problems[:MAX_PROBLEMS]:
        print(problem, file=sys.stderr)
    if more := report.problems[MAX_PROBLEMS:]:
        print(say("There are {n} more of these.", n=len(more)), file=sys.stderr)
    return 1 if report.problems else 0
