"""The global asymptotic stability of each equilibrium: a proof, a counter-example, or a gap."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.analysis.equilibria import Equilibria, Equilibrium, disease_free, endemic
from epimodels.analysis.reproduction import r0
from epimodels.analysis.structure import accumulators, without_accumulators
from epimodels.methods.global_stability.argument import Argument, NotProved
from epimodels.methods.global_stability.comparison_bounds import disease_free_limit
from epimodels.methods.global_stability.invariant_region import Region, regions, without_unused
from epimodels.methods.global_stability.linear_lyapunov import linear_function
from epimodels.methods.global_stability.quadratic_lyapunov import quadratic_function
from epimodels.methods.global_stability.system import System, is_hurwitz
from epimodels.methods.global_stability.volterra_lyapunov import volterra_function
from epimodels.model.document import Equation, Section
from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME, rational
from epimodels.model.language import Sentence, say
from epimodels.model.letters import Letters, r0_letter
from epimodels.model.model import Model, symbols
from epimodels.model.result import Progress
from epimodels.model.time_words import moment
from epimodels.solving.numeric import depends_on_time

MAX_COMPARTMENTS = 40
MAX_CHANGES = 20


def findings(model: Model, letters: Letters, progress: Progress) -> list[Argument]:
    """What can be said of the disease-free equilibrium, and of the endemic one."""
    counted, model = symbols(tuple(accumulators(model))), without_accumulators(model)
    both = _findings(replace(model, changes=()), letters, progress)
    for kind, argument in enumerate(both):
        if argument.steps and counted:
            text = say("We leave out {names:and}, on which no rate depends.", names=counted)
            argument.remarks.append(text)
        if argument.steps and model.changes:
            argument.remarks.append(say("This is for the values before any intervention."))
        if not argument.why_not and (reason := _broken_by_changes(model, kind, progress)):
            argument.why_not = say(
                "The steps are a proof for the first values, but the model has [[changes]]. "
                "{reason} To study one set of values, leave out the changes.",
                reason=reason,
            )
    return both


def _broken_by_changes(model: Model, kind: int, progress: Progress) -> Sentence | None:
    """A solution follows the interventions, so a proof stands only if it holds after each."""
    if len(model.changes) > MAX_CHANGES:
        return say("A proof follows at most {n} interventions.", n=MAX_CHANGES)

    def state(each: Model) -> pd.Series:
        return endemic(each)[0].state if kind else disease_free(each).state

    first = later = replace(model, changes=())
    for day, values in model.changes:
        later = later.with_values(**model.start, **values)  # even where a formula gave the start
        time = moment(day, model.time_unit)
        if _findings(later, Letters(later), progress)[kind].why_not:
            return say("We have no proof for those from {time} on.", time=time)
        if not np.allclose(state(later), state(first), rtol=1e-9, atol=0):
            return say("At {time} an intervention moves this equilibrium.", time=time)
    return None


def _findings(model: Model, letters: Letters, progress: Progress) -> list[Argument]:
    if depends_on_time(model) or len(model.compartments) > MAX_COMPARTMENTS:
        gap = say("The limit for a proof is {n} compartments.", n=MAX_COMPARTMENTS)
        if depends_on_time(model):
            gap = say(
                "A rate depends on the time {t}, and these proofs need an autonomous system.",
                t=TIME,
            )
        return [Argument(why_not=gap), Argument(why_not=gap)]
    number, found = None, Equilibria()
    with suppress(InputError):
        number = r0(model, warn=False)
    progress(say("Finding the equilibria"))
    with suppress(InputError):
        found = endemic(model, warn=False)
    progress(say("Proving the stability of the disease-free equilibrium"))
    first = _disease_free(model, letters, number, found)
    progress(say("Proving the stability of the endemic equilibrium"))
    return [first, _endemic(model, letters, number, found)]


def _attempt(work: Callable[[], Argument]) -> Argument:
    try:
        return work()
    except NotProved as failure:
        return Argument(why_not=failure.args[0])
    except InputError as error:
        return Argument(why_not=say("The proof cannot begin: {reason}", reason=error))


def _disease_free(
    model: Model, letters: Letters, number: float | None, found: Equilibria
) -> Argument:
    argument, R0 = _attempt(lambda: disease_free_argument(model, letters)), r0_letter(letters)
    if number is not None and number > 1 + 1e-9:
        argument.why_not = say(
            "This equilibrium is unstable, since {above}: a few cases start an outbreak.",
            above=Equation(R0, "=", number, ">", 1),
        )
        if argument.steps:
            argument.remarks.append(say("The steps show how a proof would go below the threshold."))
    elif found and number is not None:
        other = next((x for x in found if x.stable), found[0])
        argument.why_not = say(
            "Although {below}, this equilibrium is not globally asymptotically stable: a solution "
            "that starts at {state} stays there.",
            below=Equation(R0, "=", number), state=_state(other),
        )  # fmt: skip
        argument.counter_example = other.state
    elif number is None and not argument.why_not:
        limit = disease_free_limit(regions(System(model, letters))[-1])
        if not any(limit.values()):
            gap = say(
                "In the end everybody leaves {names:and}. So no population is left to be at an "
                "equilibrium, and the final state may depend on the initial condition.",
                names=symbols(model.compartments),
            )
            return Argument(why_not=gap)
    return argument


def disease_free_argument(model: Model, letters: Letters) -> Argument:
    """The algebra alone, with no look at the model's other equilibria."""
    places = regions(System(model, letters))
    argument = linear_function(places)
    if argument.why_not and not places[-1].gap:
        with suppress(NotProved):
            argument = quadratic_function(places[-1], disease_free_limit(places[-1]), "free")
    return argument


def _endemic(model: Model, letters: Letters, number: float | None, found: Equilibria) -> Argument:
    if not found:
        gap = say("We found no endemic equilibrium at these values.")
        if found.complete:
            gap = say("There is no endemic equilibrium at these values.")
        if number is not None:
            gap = say("{gap} Here {r0}.", gap=gap, r0=Equation(r0_letter(letters), "=", number))
        return Argument(why_not=gap)
    if len(found) > 1:
        other = next((x for x in found if not x.stable), found[0])
        gap = say(
            "There are several endemic equilibria, so none attracts every solution with "
            "infection. For example, a solution that starts at {state} stays there.",
            state=_state(other),
        )
        return Argument(why_not=gap, counter_example=other.state)
    if instability := _instability(found[0]):
        return Argument(why_not=instability, counter_example=found[0].state)
    if number is not None and number < 1 - 1e-9:
        gap = say(
            "It is not globally asymptotically stable: since {below}, a small outbreak dies out.",
            below=Equation(r0_letter(letters), "=", number, "<", 1),
        )
        return Argument(why_not=gap)
    argument = _attempt(lambda: endemic_argument(model, letters, found[0]))
    if number is not None and not argument.why_not:
        argument.condition = say("{needed}", needed=Equation(r0_letter(letters), ">", 1))
    return argument


def _instability(equilibrium: Equilibrium) -> Sentence | None:
    leading, state = equilibrium.eigenvalues[0], _state(equilibrium)
    if leading.real <= 1e-9 * abs(equilibrium.eigenvalues).max():
        return None
    if leading.imag:
        return say(
            "It is unstable: an eigenvalue has the real part {growth}. Solutions near {state} "
            "leave in growing waves.",
            growth=leading.real, state=state,
        )  # fmt: skip
    return say(
        "It is unstable: an eigenvalue is {growth}. Solutions near {state} leave.",
        growth=leading.real, state=state,
    )  # fmt: skip


def endemic_argument(model: Model, letters: Letters, equilibrium: Equilibrium) -> Argument:
    """The algebra alone, for an equilibrium that may or may not be stable."""
    system = System(model, letters)
    places = regions(system)
    values = {x: rational(equilibrium.state[x.name]) for x in system.state}
    if empty := [x for x in system.state if not values[x]]:
        places = [without_unused(region, empty) for region in places]
    methods = [(volterra_function, region) for region in places]
    methods.append((partial(quadratic_function, mark="star"), places[-1]))
    failures = []
    for method, region in methods:
        try:
            argument = method(region, values)
            if region.at_limit:
                argument.steps.append(_beyond_the_limit(region))
            return argument
        except NotProved as failure:
            failures.append(failure)
    raise failures[-2]  # the Goh-Volterra function is the one that a reader expects


def _beyond_the_limit(region: Region) -> Section:
    """From the solutions that are at their limits to all, which need not start there."""
    system = region.system
    growth = system.growth(disease_free_limit(region))
    blocks = [growth[part, part] for part in growth.strongly_connected_components()]
    spreading = [block for block in blocks if not is_hurwitz(block)]
    if region.gap or len(spreading) != 1 or r0(system.model, warn=False) <= 1 + 1e-9:
        raise NotProved(say("We cannot show that the infection lasts while the rest settles."))
    text = say(
        "Any other solution approaches the region of step 1. So it tends to the endemic "
        "equilibrium, or else its infection dies out (the theory of asymptotically autonomous "
        "systems). In the second case it would come near the disease-free equilibrium. But there "
        "the infection grows, since {above}.",
        above=Equation(r0_letter(system.letters), ">", 1),
    )
    return Section(say("The other solutions"), [text])


def _state(equilibrium: Equilibrium) -> list[Equation]:
    return [Equation(sp.Symbol(str(name)), "=", float(x)) for name, x in equilibrium.state.items()]
