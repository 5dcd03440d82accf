"""What estimators are asked, and what they answer."""

from dataclasses import dataclass, field

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.messages import messages
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.restrictions.constraints import Constraints
from sparsemirt.model.restrictions.invariance import Invariance
from sparsemirt.model.table import ParameterTable


@dataclass(frozen=True, eq=False)
class Control:
    """The `control` argument. None leaves the choice to the estimator."""

    draws: int | None = None
    tol: float | None = None
    max_iter: int | None = None
    start: str | Array = "spectral"
    reset_negative: bool = False
    expand: bool = True
    burn_in: int | None = None
    chains: int | None = None
    prior: str = "spike-slab"
    triangular: bool = False


@dataclass(frozen=True, eq=False)
class Settings:
    """The checked arguments of `sparse_mirt`.

    pattern: (J, K) of 0, 1 and NaN, over the items that are fitted.
    retain: "all" wherever the argument has no effect, and in fits from before it existed.
    bounded: whether magnitude inflation is. A given ladder, the paper's algorithm and plain EM ask
        for the posterior mode itself.
    adaptive: whether the items that a person got were found to depend on the trait.
    families: (J,) if any item's is not the usual one of its kind. guess: (J,) the fixed asymptotes.
    dif: (J,) which items may differ, if there are groups, covariates or given items.
    anchored: whether those items were named, so that the others are anchors.
    constraints: the parameters that are fixed, tied or freed. They need a `pattern`.
    residual_cor: whether to learn which items' residuals correlate.
    invariance: what the groups share, if that is given and not learnt.
    fixed: (J,) the items whose parameters were given. `constraints` holds their values.
    """

    nfactors: int | None = None
    max_factors: int | None = None
    pattern: Array | None = None
    factor_names: tuple[str, ...] | None = None
    correlated: bool = False
    link: str = "probit"
    method: str = "auto"
    lambda0: tuple[float, ...] | None = None
    lambda1: float = 0.5
    alpha: float = 2.0
    control: Control = field(default_factory=Control)
    seed: int = 0
    retain: str = "all"
    bounded: bool = False
    adaptive: bool = False
    families: Array | None = None
    guess: Array | None = None
    dif: Array | None = None
    anchored: bool = False
    constraints: Constraints | None = None
    residual_cor: bool = False
    invariance: Invariance | None = None
    fixed: Array | None = None

    @property
    def searches(self) -> bool:
        """Whether the zeros are left wholly to the default search."""
        return self.method == "auto" and self.pattern is None and self.lambda0 is None


@dataclass(frozen=True, eq=False)
class PathPoint:
    """One model on the path.

    inclusion: (J, K), the probability that each slope comes from the slab.
    lambda0: the spike that chose the zeros, or NaN where none did.
    loglik_se: the Monte Carlo error of `loglik`, or NaN where EP approximated it.
    table: of a finished model, unless it is the usual one for the zeros. `parameters` are then
        its reference's, standardised.
    """

    parameters: Parameters
    inclusion: Array
    lambda0: float
    loglik: float
    loglik_se: float
    converged: bool
    iterations: int
    table: ParameterTable | None = None

    def tabled(self, settings: Settings) -> ParameterTable:
        """Its own table, or else the usual one for its zeros."""
        support = self.parameters.slopes != 0
        if settings.pattern is not None:
            support |= settings.pattern == 1
        return self.table or ParameterTable.usual(self.parameters, support, settings.correlated)


# Its name in a pickle of release 0.1.0.
Model = PathPoint


@dataclass(frozen=True, eq=False)
class Chains:
    """The Gibbs sampler's draws after burn-in, with signs and columns aligned to the estimate.

    slopes: (chains, draws, J, K). intercepts: (chains, draws, J).
    rhat, ess: (J, K + 1), the slopes and then the intercept. NaN for a slope that is fixed.
    """

    slopes: Array
    intercepts: Array
    rhat: Array
    ess: Array


@dataclass(frozen=True, eq=False)
class Level:
    """One way to divide the items into traits, as the loadings of correlated factors."""

    loadings: Array
    factor_cor: Array

    @classmethod
    def of(cls, parameters: Parameters) -> "Level":
        return cls(parameters.loadings, parameters.factor_cor)

    @property
    def ntraits(self) -> int:
        return len(self.factor_cor)

    @property
    def uncorrelated(self) -> tuple[Array, Array]:
        """The same model on the uncorrelated factors that lie closest to the traits."""
        values, vectors = np.linalg.eigh(self.factor_cor)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        return self.loadings @ root, np.eye(self.ntraits)


@dataclass(frozen=True)
class SetAside:
    """What the data hold beyond the traits.

    acquiescence: the share of variance due to agreeing with every item, reversed or not.
    dependent: sets of items, by position, that share more than their traits.
    minor: the share of variance that further factors explain, if it is beyond chance.
    """

    acquiescence: float = 0.0
    dependent: tuple[tuple[int, ...], ...] = ()
    minor: float = 0.0


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The levels of traits, from broad to narrow.

    fitted, recommended: numbers of traits. The fit's own model need not stand for any level.
    probabilities: that 1, 2, … traits are the level to report. Empty where no number was chosen,
        and in fits from before they existed.
    dispersion, set_aside: the misfit of the level that was fitted, as χ²/df and in its parts.
    """

    levels: tuple[Level, ...] = ()
    fitted: int | None = None
    recommended: int | None = None
    dispersion: float = 1.0
    set_aside: SetAside = SetAside()
    probabilities: tuple[float, ...] = ()

    def probability(self, ntraits: int) -> float:
        if not self.probabilities:
            return np.nan
        return self.probabilities[ntraits - 1] if ntraits <= len(self.probabilities) else 0.0

    def level(self, ntraits: int | None) -> Level | None:
        return next((level for level in self.levels if level.ntraits == ntraits), None)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The models that an estimator visited, which of them is the answer, and its warnings.

    final: the chosen model once it was finished, where that changed it.
    hierarchy: None unless the search looked for traits.
    """

    path: tuple[PathPoint, ...]
    chosen: int
    notes: tuple[str, ...] = ()
    chains: Chains | None = None
    final: PathPoint | None = None
    hierarchy: Hierarchy | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", messages(self.notes))

    @property
    def model(self) -> PathPoint:
        return self.final or self.path[self.chosen]
