"""Everything that a `Fit` knows, as plain parts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError
from sparsemirt.estimate.outcome import Model, Outcome, Settings
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses
from sparsemirt.results.gaps import NO_GAPS, Gaps, find_gaps
from sparsemirt.runtime.runner import Runner


@dataclass(frozen=True)
class Size:
    """How much was fitted, each figure weighted.

    log_jacobian: what turns a log-likelihood of standardised items into one in the user's units.
    """

    npersons: float
    ncells: float
    log_jacobian: float


@dataclass(frozen=True, eq=False)
class Analysis:
    """Models are on the internal scale. A fit saved without its responses has no `index` either.

    data_notes: the warnings that reading and coding the data gave.
    """

    codebook: Codebook
    settings: Settings
    outcome: Outcome
    size: Size
    data_notes: tuple[str, ...]
    responses: Responses | None = None
    index: pd.Index | None = None
    threads: int | None = None
    verbose: bool | None = None
    gaps: Gaps = NO_GAPS

    def with_outcome(self, outcome: Outcome) -> "Analysis":
        """The same data under another model, which has gaps of its own."""
        loadings = outcome.model.parameters.loadings
        if self.responses is None:
            gaps = self.gaps.for_another_model(loadings)
        else:
            gaps = find_gaps(self.responses, loadings, self.settings.correlated)
        return replace(self, outcome=outcome, gaps=gaps)

    @property
    def model(self) -> Model:
        return self.outcome.model

    @property
    def parameters(self) -> Parameters:
        return self.outcome.model.parameters

    @property
    def item_names(self) -> pd.Index:
        return pd.Index(self.codebook.names, name="item")

    @property
    def factor_names(self) -> list[str]:
        numbered = (f"F{k + 1}" for k in range(self.parameters.nfactors))
        return list(self.settings.factor_names or numbered)

    def nparameters(self, model: Model) -> int:
        """The free parameters of a model, as BIC counts them."""
        parameters, nfactors = model.parameters, model.parameters.nfactors
        offsets = np.isfinite(parameters.intercepts).sum() + np.isfinite(parameters.sigma).sum()
        correlations = self.settings.correlated * nfactors * (nfactors - 1) // 2
        return int(np.count_nonzero(parameters.slopes) + offsets + correlations)

    def bic(self, model: Model) -> float:
        loglik = model.loglik + self.size.log_jacobian
        return float(-2 * loglik + np.log(self.size.npersons) * self.nparameters(model))

    def runner(self) -> Runner:
        return Runner(self.threads, self.verbose)

    def fitted_responses(self, purpose: str) -> Responses:
        """The responses, which `purpose` needs."""
        if self.responses is None:
            raise DataError(
                f"{purpose} needs the responses that were fitted, but this fit was saved without "
                "them. Save it with `responses=` to keep them."
            )
        return self.responses
