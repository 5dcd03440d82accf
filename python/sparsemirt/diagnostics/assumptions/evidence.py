"""What the checks look at: some persons' answers, and answers that the fit would give for them."""

from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import FAMILIES
from sparsemirt.results.state import FitState

# Enough to see whatever is large enough to matter.
_MOST_PERSONS, _MOST_CELLS = 1500, 300_000
_REPLICATED_PERSONS = 3000
# A note needs this many standard errors, since every fit gets several chances of one.
CLEAR = 4.0


class Evidence:
    """npersons: how many equally weighted persons the sample is worth.

    responses: persons drawn in proportion to their weights, so that each counts once.
    """

    def __init__(self, state: FitState) -> None:
        self.state, self.items = state, state.codebook.fitted
        everyone = state.fitted_responses("Checking the model")
        weights = everyone.weights * (everyone.lengths > 0)
        total = weights.sum()
        # Whole weights are frequencies. Survey weights have Kish's effective size.
        self.npersons = float(total**2 / (weights @ weights) if (weights % 1).any() else total)
        size = round(min(self.npersons, _MOST_PERSONS, max(_MOST_CELLS / everyone.nitems, 200)))
        self.responses = everyone
        if size < everyone.npersons or (weights != 1).any():
            # One from each stretch of the total weight, so that none is taken more than its due.
            jitter = np.random.default_rng(0).random(size)
            rows = np.searchsorted(np.cumsum(weights), (np.arange(size) + jitter) * total / size)
            self.responses = everyone.take(rows.clip(max=len(weights) - 1), np.ones(size))

    @cached_property
    def values(self) -> Array:
        """(N, J) coded answers, with NaN for none."""
        return self.responses.dense()

    @cached_property
    def replicate(self) -> Array:
        """(copies × N, J) drawn from the fit, with the same groups, covariates and gaps."""
        rng, own = np.random.default_rng(0), self.responses
        rows = np.tile(np.arange(own.npersons), -(-_REPLICATED_PERSONS // own.npersons))
        groups = np.zeros(len(rows)) if own.groups is None else own.groups[rows]
        drawn = np.empty((own.nitems, len(rows)), np.float32)
        for g, (items, means) in enumerate(self.state.table.by_group(own)):
            members = np.flatnonzero(groups == g)
            theta = rng.standard_normal((len(members), items.nfactors))
            theta = theta @ np.linalg.cholesky(items.factor_cor).T
            if means is not None:
                theta += means.take(rows[members], axis=0, mode="clip")
            # Far beyond any answer, and short of what a Poisson draw can take.
            eta = (items.slopes @ theta.T).clip(-15, 15)
            for j, family in enumerate(items.families):
                drawn[j, members] = FAMILIES[family].sample(rng, eta[j], *items.item(j))
        return np.where(np.isnan(self.values)[rows], np.nan, drawn.T)
