"""What algebra can prove of a model's equilibria, and of the bifurcation between them."""

from collections.abc import Callable
from dataclasses import dataclass

from epimodels.methods.global_stability.argument import Argument
from epimodels.methods.global_stability.centre_manifold import CentreManifold, centre_manifold
from epimodels.methods.global_stability.theorems import findings
from epimodels.model.language import Sentence, say
from epimodels.model.letters import Letters
from epimodels.model.model import Model
from epimodels.model.result import Result
from epimodels.model.time_limit import limited


@dataclass(eq=False, kw_only=True)
class Proof(Result, Argument, view="proofs"):
    """Whether an equilibrium is globally asymptotically stable at the model's values."""

    model: Model
    letters: Letters
    is_endemic: bool

    @property
    def proved(self) -> bool:
        return self.why_not is None

    @property
    def region(self) -> str | None:
        return "; ".join(map(str, self.limits)) or None

    @property
    def title(self) -> Sentence:
        return {
            (False, True): say("Global stability, disease-free: proved"),
            (False, False): say("Global stability, disease-free: not proved"),
            (True, True): say("Global stability, endemic: proved"),
            (True, False): say("Global stability, endemic: not proved"),
        }[self.is_endemic, self.proved]


@dataclass(frozen=True, eq=False)
class Proofs(Result, view="proofs", figure="proofs"):
    """The proofs for a model's two equilibria, and the bifurcation between them."""

    model: Model
    letters: Letters
    disease_free: Proof
    endemic: Proof
    centre_manifold: CentreManifold


@limited
def prove(
    model: Model, parameter: str | None = None, *, progress: Callable[[str], object] | None = None
) -> Proofs:
    """Lyapunov functions for both equilibria, and the centre-manifold coefficients a and b.

    `parameter` is the one that carries R0 through 1; by default, a transmission rate. Where no
    proof is found, `why_not` names the step that fails.
    """
    report, letters = progress or str, Letters(model)
    report(say("Finding the direction of the bifurcation"))
    manifold = centre_manifold(model, parameter)
    free, endemic = (
        Proof(**vars(argument), model=model, letters=letters, is_endemic=bool(k))
        for k, argument in enumerate(findings(model, letters, report))
    )
    return Proofs(model, letters, free, endemic, manifold)
