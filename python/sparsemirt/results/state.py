"""Everything that a `Fit` knows, as plain parts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.errors import DataError
from sparsemirt.estimate.outcome import Outcome, PathPoint, Settings
from sparsemirt.messages import arg
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.results.caveats.gaps import NO_GAPS, Gaps, find_gaps
from sparsemirt.runtime.runner import Runner


@dataclass(frozen=True)
class Size:
    """How much was fitted, each figure weighted.

    log_jacobian: what turns a log-likelihood of standardised items into one in the user's units.
    """

    npersons: float
    ncells: float
    log_jacobian: float


NO_DATA = Size(0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class FitState:
    """Models are on the internal scale. A fit saved without its responses has no `index` either.

    data_notes: the warnings that reading and coding the data gave.
    numbered: the items whose columns were labelled by whole numbers, which their names spell.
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
    background: Background | None = None
    numbered: tuple[str, ...] = ()

    def with_outcome(self, outcome: Outcome) -> "FitState":
        """The same data under another model, which has gaps of its own."""
        loadings = outcome.model.parameters.loadings
        if self.responses is None:
            gaps = self.gaps.for_another_model(loadings)
        else:
            gaps = find_gaps(self.responses, loadings, self.settings.correlated)
        # Names that were given to learnt factors do not carry over to other ones.
        learnt = self.settings.pattern is None
        settings = replace(self.settings, factor_names=None) if learnt else self.settings
        return replace(self, settings=settings, outcome=outcome, gaps=gaps)

    @property
    def published(self) -> bool:
        """Whether it was made from a table of parameters, and so never had data."""
        return self.size == NO_DATA

    @property
    def has_given_items(self) -> bool:
        """Scores on those are held against other programs', so they are exact if they can be."""
        return self.published or self.settings.fixed is not None

    @property
    def model(self) -> PathPoint:
        return self.outcome.model

    @property
    def parameters(self) -> Parameters:
        """The reference's items for standardised factors, as loadings take them."""
        return self.outcome.model.parameters

    @cached_property
    def table(self) -> ParameterTable:
        return self.model.tabled(self.settings)

    @property
    def needs_table(self) -> bool:
        """Whether the table says more than the items and their zeros do."""
        return self.model.table is not None

    @cached_property
    def items(self) -> Parameters:
        """The reference's items on the factors' own scale, as slopes and scores take them."""
        return self.parameters if self.model.table is None else self.table.items()

    @property
    def nfactors(self) -> int:
        return self.parameters.nfactors

    @property
    def centres(self) -> Array:
        """(Q,) the means of the regression's terms, or zeros where given items fix θ's origin."""
        centres = self.background.centres if self.background else np.zeros(0)
        return centres if self.settings.fixed is None else 0 * centres

    @property
    def origin(self) -> Array:
        """(K,) where the internal zero of θ lies for the user, whose covariates are not centred."""
        return self.centres @ self.table.population.regression[0]

    @property
    def item_names(self) -> pd.Index:
        return pd.Index(self.codebook.names, name="item")

    @property
    def column_labels(self) -> list[str | int]:
        """The items as the data labelled them, for tables of persons by items."""
        numbered = set(self.numbered)
        return [int(name) if name in numbered else name for name in self.codebook.names]

    @property
    def factor_names(self) -> list[str]:
        numbered = (f"F{k + 1}" for k in range(self.parameters.nfactors))
        return list(self.settings.factor_names or numbered)

    def nparameters(self, model: PathPoint) -> int:
        """The free parameters of a model, as BIC counts them."""
        return model.tabled(self.settings).nfree

    def bic(self, model: PathPoint) -> float:
        if self.published:
            return np.nan
        loglik = model.loglik + self.size.log_jacobian
        return float(-2 * loglik + np.log(self.size.npersons) * self.nparameters(model))

    def runner(self) -> Runner:
        return Runner(self.threads, self.verbose)

    def subsample(self, most: int) -> "FitState":
        """The same model with at most `most` of the persons who count. `size` stays that of all."""
        responses = self.fitted_responses("Drawing a subsample")
        counted = np.flatnonzero((responses.lengths > 0) & (responses.weights > 0))
        if responses.persons is not None and self.index is not None and len(counted) > most:
            rows = np.flatnonzero(responses.persons % -(-len(counted) // most) == 0)
            return replace(self, responses=responses.take(rows), index=self.index[rows])
        if len(counted) <= most or self.index is None:
            return self
        rows = np.sort(np.random.default_rng(self.settings.seed).choice(counted, most, False))
        return replace(self, responses=responses.take(rows), index=self.index[rows])

    def refuse_waves(self, subject: str) -> None:
        if self.table.shape.nwaves > 1:
            raise DataError(
                f"{subject} cannot be had for a fit with {arg('wave')}. For the structure alone, "
                "fit the rows of one wave."
            )

    def lack(self, purpose: str) -> str:
        """Why `purpose` cannot be served without the responses."""
        if self.published:
            return (
                f"{purpose} needs responses, but this fit was made from a table of parameters, and "
                "has none."
            )
        return (
            f"{purpose} needs the responses that were fitted, but this fit was saved without "
            f"them. Save it with {arg('responses')} to keep them."
        )

    def fitted_responses(self, purpose: str) -> Responses:
        """The responses, which `purpose` needs."""
        if self.responses is None:
            raise DataError(self.lack(purpose))
        return self.responses


def numbered_columns(data: object) -> tuple[str, ...]:
    """`FitState.numbered` for the user's table."""
    labels = data.columns if isinstance(data, pd.DataFrame) else ()
    return tuple(str(x) for x in labels if isinstance(x, int | np.integer) and type(x) is not bool)
