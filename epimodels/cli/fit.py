"""Fit a model to case data, and say how far to trust the fit."""

import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from epimodels.cli import options
from epimodels.model.errors import InputError

# These go to `fit` under the same names.
PLAIN = (
    "start_from_data day_zero noise increments profile hold_out starts seed first last "
    "sheet date_column time_unit dates dates_mark weeks year decimal duplicates count_rows "
    "not_cumulative"
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Example: epimodels fit sir.toml cases.csv --observe I=active --estimate beta"
    options.add_model(parser)
    parser.add_argument("data", metavar="DATA", help="a CSV or TSV file, or a workbook")
    many: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}

    add = parser.add_argument_group("what to fit").add_argument
    examples = 'I=active, "I+Q=confirmed-recovered-deaths", "period(S->I)=new cases"'
    add("--observe", **many, required=True, metavar="SERIES=COLUMN", help=f"such as {examples}")
    add("--estimate", **many, required=True, metavar="A,B", help='such as beta,I or "beta@30"')
    add("--bounds", **many, metavar="NAME=LOW:HIGH", help="default: zero or more")
    add("--start-from-data", action="store_true", help="start at the first row's counts")
    add("--day-zero", metavar="DATE", help="the model's day 0; default: the first date, or day 0")
    noises = "negative-binomial (default for new cases), poisson, constant, counts or proportional"
    add("--noise", help=noises)
    add("--increments", action="store_true", help="least squares on the rises of totals")
    add("--not-cumulative", action="store_true", help="counts that only rise are as observed")
    add("--profile", action=BooleanOptionalAction, help="profile intervals; on with a likelihood")
    add("--hold-out", type=int, default=0, metavar="N", help="test a forecast on the last N rows")
    add("--weights", **many, metavar="SERIES=WEIGHT", help="applied after dividing by the mean")
    add("--starts", type=int, default=4, metavar="N", help="searches to make; default: 4")
    add("--seed", type=int, default=0, metavar="N", help="for the random starts")

    add = parser.add_argument_group("reading the data").add_argument
    add("--where", **many, metavar="COLUMN=VALUE", help="keep the rows of one region")
    add("--from", dest="first", metavar="DATE", help="the first date or day, such as 2021-07-01")
    add("--to", dest="last", metavar="DATE", help="the last date or day")
    add("--sheet", action="append", metavar="NAME", help="a sheet; repeat it to join several")
    add("--date-column", metavar="NAME", help="the column of dates, periods or numbers")
    add("--time-unit", metavar="UNIT", help="day, week, fortnight, month, quarter or year")
    add("--count-rows", action="store_true", help='each row is one case; makes the column "count"')
    add("--dates", metavar="ORDER", help="dmy, mdy, ymd or mixed")
    add("--dates-mark", metavar="END", help="start or end: the day of its period that a date is")
    add("--weeks", metavar="CALENDAR", help="iso (from Monday) or mmwr (from Sunday)")
    add("--year", type=int, help="the earliest date's year, if dates have none")
    add("--decimal", metavar="MARK", help='"," for 1.234,5 or "." for 1,234.5')
    add("--duplicates", metavar="RULE", help="first, last, sum or all, for rows of one time")

    options.add_forms(parser, "the estimates")
    parser.add_argument("--save", metavar="FILE.toml", help="write the fitted model")
    parser.add_argument("--plot", metavar="FILE.png", help="draw the fit, as PNG, SVG or PDF")
    parser.add_argument("--plot-profiles", metavar="FILE.png", help="draw the profile likelihoods")
    parser.add_argument("--overwrite", action="store_true", help="replace those files")


def run(args: Namespace) -> int:
    from epimodels.methods.fitting.estimation import fit
    from epimodels.model.saving import save

    for name in filter(None, [args.save, args.plot, args.plot_profiles]):
        if Path(name).resolve() == Path(args.data).resolve():
            raise InputError(f"{name} holds the data; choose another name")
    for figure, other in (args.plot, args.save), (args.plot_profiles, args.plot):
        options.check_files(Namespace(figure=figure, output=other, overwrite=args.overwrite))
    args.profile = True if args.plot_profiles else args.profile
    observe = [item if "=" in item else f"{item}={item}" for item in args.observe]
    bounds: dict[str, Any] = options.named_ranges("--bounds", args.bounds, "beta=0:1")
    weights: dict[str, Any] = options.named_values("--weights", args.weights, "D=2")
    result = fit(
        options.chosen_model(args),
        args.data,
        options.named_values("--observe", observe, "I=active"),
        re.findall(r"[^\s,]+", " ".join(args.estimate)),
        bounds=bounds,
        weights=weights,
        where=options.named_values("--where", args.where, "province=Bali"),
        progress=options.progress(),
        warn=False,
        **{name: getattr(args, name) for name in PLAIN.split()},
    )
    if not (args.json or args.latex):
        print(*result.notes, "", sep="\n")
    options.show(result, args)
    if args.save:
        save(result.model, args.save, overwrite=args.overwrite)
    for path, drawn in (args.plot, result), (args.plot_profiles, result.profiles):
        if path and drawn is not None:
            from epimodels.views.figures.plots import plot

            plot(drawn).savefig(path, dpi=200)
    return 0
