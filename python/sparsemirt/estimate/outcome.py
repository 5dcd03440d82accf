"""What estimators are asked, and what they answer."""

from dataclasses import dataclass, field

from sparsemirt.arrays import Array
from sparsemirt.model.parameters import Parameters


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


@dataclass(frozen=True, eq=False)
class Model:
    """One model on the path.

    inclusion: (J, K), the probability that each slope comes from the slab.
    lambda0: the spike that chose the zeros, or NaN where none did.
    loglik_se: the Monte Carlo error of `loglik`, or NaN where EP approximated it.
    """

    parameters: Parameters
    inclusion: Array
    lambda0: float
    loglik: float
    loglik_se: float
    converged: bool
    iterations: int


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
class Outcome:
    """The models that an estimator visited, which of them is the answer, and its warnings.

    final: the chosen model once it was finished, where that changed it.
    """

    path: tuple[Model, ...]
    chosen: int
    notes: tuple[str, ...] = ()
    chains: Chains | None = None
    final: Model | None = None

    @property
    def model(self) -> Model:
        return self.final or self.path[self.chosen]
