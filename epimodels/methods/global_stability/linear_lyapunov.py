"""The disease-free state: a linear Lyapunov function, by Shuai and van den Driessche's method."""

from itertools import product

import numpy as np
import sympy as sp

from epimodels.analysis.formulas import next_generation
from epimodels.methods.global_stability import comparison_bounds as bounds
from epimodels.methods.global_stability.argument import (
    Argument,
    NotProved,
    bold,
    equal,
    function_letter,
    lasalle_principle,
    prime,
)
from epimodels.methods.global_stability.invariant_region import Region
from epimodels.methods.global_stability.system import LONGEST, System, added, is_hurwitz, solved
from epimodels.model.document import Block, Equation, Notation, Paragraph, Section
from epimodels.model.expressions import rational
from epimodels.model.factoring import tidy
from epimodels.model.language import Sentence, say
from epimodels.model.letters import r0_letter

LARGEST_SHOWN = 6  # rows of a matrix


class Bound:
    """x' = A x <= (F - V) x in a region, for the infected compartments x.

    If `refined`, the susceptible get a bound of their own, below that of the total.
    """

    def __init__(self, region: Region, refined: bool) -> None:
        self.region, system = region, region.system
        free, lines = system.named(bounds.disease_free_limit(region), "free")
        if region.gap:
            raise NotProved(region.gap)
        lead = say("With nobody infected, the equations are linear, and their solutions tend to:")
        lines.append(Equation([x for x in system.state if free[x] == 0], "=", 0))
        self.steps = [region.step(), Section(say("The equilibrium"), [lead, *lines])]
        tops, reason = bounds.susceptible_ceilings(region, free) if refined else ({}, [])
        if tops:
            self.steps.append(Section(say("A bound on the susceptible"), reason))
        self.limits = region.limits() + [Equation(x, "<=", top) for x, top in tops.items()]
        tops = {x: min(tops.get(x, y), y, key=system.value) for x, y in region.ceilings.items()}
        self.A = bounds.per_case(system)
        highest = self.A.applyfunc(lambda entry: bounds.upper_bound(region, entry, tops))
        leaving = sp.Matrix(next_generation(system.model).V).xreplace(system.zeros).xreplace(free)
        self.V = leaving.applyfunc(tidy)
        self.F = (highest + self.V).applyfunc(lambda x: tidy(x) if system.value(x) else sp.S.Zero)
        self.radius = _radius(system.value(self.F), system.value(self.V))  # of F V⁻¹
        # F is then the usual matrix of new infections, and the radius is R0.
        self.sharp = system.value(highest) == system.growth(free)

    @property
    def names(self) -> list[Notation]:
        """The letters x, F, V, f and u, or others where the model has those."""
        new = self.region.system.letters.new
        letters = [
            new("x", "X", meaning="infected compartments"),
            new("F", "B", meaning="matrix F")
            if self.sharp
            else new("F_max", "B_max", meaning="upper bound on F"),
            new("V", "T", "D", meaning="matrix V"),
            new("f", "r", "rho", meaning="remainder of the linear bound"),
            new("u", "omega", "c", "xi", meaning="weights of the infected"),
        ]
        return [*map(bold, letters)]


def linear_function(regions: list[Region]) -> Argument:
    """The argument with the mildest condition, from the simplest region that gives it."""
    found, failures = [], []
    for region, refined in product(regions, (False, True)):
        try:
            found.append(Bound(region, refined))
        except NotProved as failure:
            failures.append(failure)
        if found and found[-1].sharp:
            break
    if not found:
        raise failures[-1]
    return _argument(min(found, key=lambda x: (not x.sharp, float(f"{x.radius:.12g}"))))


def disease_free_claim(region: Region, condition: Equation) -> Sentence:
    """What a proof for the disease-free equilibrium shows."""
    if region.attracts:
        return say(
            "Since {condition}, the disease-free equilibrium is globally asymptotically stable: "
            "every solution with a non-negative initial condition tends to it.",
            condition=condition,
        )
    return say(
        "Since {condition}, the disease-free equilibrium is globally asymptotically stable for the "
        "totals of step 1: every solution with a non-negative initial condition and such totals "
        "tends to it.",
        condition=condition,
    )


def _radius(new: sp.Matrix, leaving: sp.Matrix) -> float:
    regular = all(x.is_Rational for x in [*new, *leaving]) and is_hurwitz(-leaving)
    if not regular or min(new) < 0 or max(leaving - sp.diag(*leaving.diagonal())) > 0:
        text = say(
            "The method needs new infections that are not negative, and infected compartments "
            "that empty without them. This model's flows do not split in that way."
        )
        raise NotProved(text)
    return float(np.abs(np.linalg.eigvals(np.array(new * leaving.inv(), dtype=float))).max())


def _comparison(bound: Bound) -> Section:
    system, (x, F, V, f, _) = bound.region.system, bound.names
    facts, loss = {}, sp.zeros(bound.A.rows, 1)
    for (row, column), entry in bound.A.todok().items():
        terms = system.terms(entry)
        top = tidy(bound.F[row, column] - bound.V[row, column] - terms.pop(sp.S.One, 0))
        if terms:
            varying = sp.factor_terms(added(terms))
            facts[varying] = Equation(varying, "<=", top)
            loss[row] += sp.factor_terms(top - varying) * system.infected[column]
    split = Notation("#' = (# - #) # - #", "#' = (# - #) # - #", [x, F, V, x, f])
    blocks: list[Block] = [
        say("Let {x} list the infected compartments, {names}.", x=x, names=system.infected),
        say("Let {F} hold the rates of new infections at the disease-free equilibrium.", F=F)
        if bound.sharp
        else say("Let {F} hold the rates of new infections at their highest in the region.", F=F),
        say("Let {V} hold the rates of all other transitions. Then {split}.", V=V, split=split),
    ]
    blocks = [Paragraph(*blocks)]
    if bound.A.rows <= LARGEST_SHOWN:
        blocks += [Equation(F, "=", bound.F), Equation(V, "=", bound.V), Equation(f, "=", loss)]
    if facts:
        blocks += [say("No entry of {f} is negative, because in the region:", f=f), *facts.values()]
    return Section(say("The infected compartments"), blocks)


def _argument(bound: Bound) -> Argument:
    system, comparison = bound.region.system, _comparison(bound)
    number = r0_letter(system.letters)
    if not bound.sharp:
        number = system.letters.new("R_max", "R_top", meaning="upper bound on R0")
    system.shorthand(number, rational(bound.radius))
    growth = system.value(bound.F - bound.V)
    leaving, blocks = _shortened(system, bound.V)
    u, formula, is_eigenvector = _left_vector(system, bound.F, leaving, number)
    weights = sp.Matrix(system.solve(leaving.T, u))
    function, slope = weights.dot(system.infected), growth.T * system.value(weights)
    upper = (number - 1) * u.dot(system.infected) if is_eigenvector else slope.dot(system.infected)
    value, needed = equal(number, formula, bound.radius), Equation(number, "<", 1)
    blocks += _function(bound, value, u, is_eigenvector, function, upper)
    threshold = equal(number, formula and system.unfolded(formula), bound.radius)
    argument = Argument(
        steps=[*bound.steps, comparison, Section(say("The Lyapunov function"), blocks)],
        function=system.unfolded(function),
        limits=system.stated(bound.limits),
        condition=say("{needed}, where {threshold}", needed=needed, threshold=threshold),
        claim=disease_free_claim(bound.region, Equation(number, "=", bound.radius, "<", 1)),
    )
    # Whatever led to the weights, the proof stands on this exact check of them.
    infectious = [k for k in range(len(u)) if any(bound.F[:, k])]
    falls = max(slope) <= 0 and all(slope[k] < 0 for k in infectious)
    if is_hurwitz(growth) and falls and min(system.value(weights)) >= 0:
        argument.steps.append(_lasalle(system, number, infectious))
    else:
        argument.why_not = _gap(bound, number)
    return argument


def _function(
    bound: Bound,
    value: Equation,
    entries: sp.Matrix,
    is_eigenvector: bool,
    function: sp.Expr,
    upper: sp.Expr,
) -> list[Block]:
    (x, F, V, f, u), name = bound.names, function_letter(bound.region.system.letters, "free")
    row = Notation("#^T #^-1", r"#^{\top} #^{-1}", [u, V])
    exact = Notation("# (# - #) # - # #", "# (# - #) # - # #", [row, F, V, x, row, f])
    note = say("This is at least the basic reproduction number, since {F} holds upper bounds.", F=F)
    return [
        say(
            "The largest eigenvalue of {product} is:",
            product=Notation("#^-1 #", "#^{-1} #", [V, F]),
        ),
        *([value] if bound.sharp else [value, note]),
        say("A left eigenvector for it has these entries:")
        if is_eigenvector
        else say("A vector of weights that will do has these entries:"),
        Equation(u, "=", tuple(entries)),
        say("Define:"),
        equal(name, Notation("# #", "# #", [row, x]), function),
        say("No weight is negative, and no entry of {f} is. So:", f=f),
        Equation(prime(name), "=", exact, "<=", upper),
    ]


def _gap(bound: Bound, number: sp.Symbol) -> Sentence:
    found = Equation(number, "=", bound.radius)
    if abs(bound.radius - 1) < 1e-9:
        return say("{found} lies on the threshold, which this proof does not cover.", found=found)
    needed = Equation(number, "<", 1)
    if bound.sharp:
        return say("The last step needs {needed}, and here {found}.", needed=needed, found=found)
    return say(
        "The last step needs {needed}, and here {found}. That number is for the worst state in "
        "the region, so it asks more than {usual}.",
        needed=needed, found=found, usual=Equation(r0_letter(bound.region.system.letters), "<", 1),
    )  # fmt: skip


def _shortened(system: System, leaving: sp.Matrix) -> tuple[sp.Matrix, list[Block]]:
    """V with a name for each sum on its diagonal, where the formulas would be long without."""
    sums = [x for x in leaving.diagonal() if x.is_Add]
    if leaving.rows <= 2 or not sums:
        return leaving, []
    names = {x: system.shorthand(system.letters.numbered("k", meaning=x), x) for x in sums}
    short = leaving + sp.diag(*(names.get(x, x) - x for x in leaving.diagonal()))
    lines = [Equation(name, "=", x) for x, name in names.items()]
    return short, [say("Here the rates of leaving have short names:"), *lines]


def _left_vector(
    system: System, new: sp.Matrix, leaving: sp.Matrix, number: sp.Symbol
) -> tuple[sp.Matrix, sp.Expr | None, bool]:
    """The vector u, the eigenvalue's formula if it is short, and whether u belongs to it."""
    rows = [k for k in range(new.rows) if any(new[k, :])]
    if not rows:
        return sp.ones(new.rows, 1), None, False
    entered, exact = new[rows, :], system.value(new[rows, :])
    generation = (exact * system.value(leaving).inv())[:, rows]
    if exact.rank() == 1:
        u = (entered[0, :] / next(filter(None, entered[0, :]))).T.applyfunc(tidy)
        formulas = _generation(entered, leaving, rows)
        return u, _if_short(tidy(formulas.trace())) if formulas else None, True
    if len(generation.strongly_connected_components()) > 1:  # strains, each with its own number
        left = sp.ones(1, len(rows))
        if is_hurwitz(system.value(new - leaving)):
            left *= (sp.eye(len(rows)) - generation).inv()
        return (left * exact / max(left * exact)).T, None, False
    if len(rows) == 2 and (formulas := _generation(entered, leaving, rows)):
        a, b, c, d = formulas
        root = (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2 if a or d else sp.sqrt(tidy(b * c))
        if _if_short(root):
            return (sp.Matrix([[c, number - a]]) * entered).T.applyfunc(tidy), root, True
    values, vectors = np.linalg.eig(np.array(generation.T, dtype=float))
    left = sp.Matrix([[rational(x) for x in np.abs(vectors[:, values.real.argmax()])]])
    return (left * exact / max(left * exact)).T, None, True


def _generation(entered: sp.Matrix, leaving: sp.Matrix, rows: list[int]) -> sp.Matrix | None:
    """F V⁻¹ in symbols, for the compartments that new infections enter."""
    found = [solved(leaving.T, entered[k, :].T) for k in range(len(rows))]
    return None if None in found else sp.Matrix(found)[:, rows]


def _if_short(formula: sp.Expr) -> sp.Expr | None:
    return formula if sp.count_ops(formula) <= LONGEST else None


def _lasalle(system: System, number: sp.Symbol, infectious: list[int]) -> Section:
    infected, name = system.infected, function_letter(system.letters, "free")
    level = say(
        "The region of step 1 is such a set. Since {below}, we have {falls}, with equality only "
        "where {none}. A solution that stays there has no new infections, so all its infected "
        "compartments empty, and by step 2 the others tend to the equilibrium. So the largest "
        "invariant set is the equilibrium.",
        below=Equation(number, "<", 1),
        falls=Equation(prime(name), "<=", 0),
        none=Equation([infected[k] for k in infectious] or infected, "=", 0),
    )
    closing = say(
        "Every solution in the region therefore tends to the equilibrium, which is also locally "
        "asymptotically stable. A solution that only approaches the region has the same limit."
    )
    return Section(say("LaSalle's principle"), [lasalle_principle(name), level, closing])
