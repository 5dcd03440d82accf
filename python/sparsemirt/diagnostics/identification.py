"""Sufficient conditions for identification, applied to an estimate.

They are those of the paper's Proposition 3.1 and Theorem 3.3.
"""

import textwrap
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.errors import listing
from sparsemirt.messages import item_names, messages
from sparsemirt.model.families import HAS_STEPS, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.rank_conditions import can_turn, pivots, row_deletion, triangular_form
from sparsemirt.results.caveats.undetermined import left_open_by_gaps, left_open_by_pattern
from sparsemirt.results.state import FitState


@dataclass(frozen=True, eq=False, repr=False)
class Identification:
    """The result of `Fit.identification`. Its conditions are sufficient, not necessary.

    identified: both `row_deletion` and `rotation_fixed` hold, and neither the factors'
        correlations nor the pattern of missing answers leaves a parameter open.
    problems: a sentence for each failure.
    row_deletion: without any one item, two disjoint sets of items each still span the factors.
    rotation_fixed: no small rotation keeps all the zeros.
    triangular: some order of the items puts the slopes in generalised lower-triangular form.
    triangular_as_given: the items' own order does.
    effective_nfactors: the factors with a slope that reaches their `cutoff`.
    factors: a row for each factor, with its part in all of the above.
    thresholds: where each binary or graded item cuts a standard normal response.
    loadings, factor_cor: what the conditions were applied to.
    """

    identified: bool
    problems: tuple[str, ...]
    row_deletion: bool
    rotation_fixed: bool
    triangular: bool
    triangular_as_given: bool
    effective_nfactors: int
    factors: pd.DataFrame
    thresholds: pd.DataFrame
    loadings: pd.DataFrame
    factor_cor: pd.DataFrame

    @cached_property
    def tetrachoric(self) -> pd.DataFrame:
        """J×J, the correlations of the items' latent responses that the model implies."""
        loadings = self._uncorrelated_loadings()
        correlations = loadings @ loadings.T
        np.fill_diagonal(correlations, 1.0)
        return pd.DataFrame(correlations, self.loadings.index, self.loadings.index, copy=False)

    @cached_property
    def triangular_loadings(self) -> pd.DataFrame:
        """The same model on the uncorrelated factors of its ordered triangular form."""
        form = triangular_form(self._uncorrelated_loadings())
        return pd.DataFrame(form, self.loadings.index, [f"T{k + 1}" for k in range(form.shape[1])])

    def _uncorrelated_loadings(self) -> Array:
        return self.loadings.to_numpy() @ np.linalg.cholesky(self.factor_cor.to_numpy())

    def __repr__(self) -> str:
        if self.factors.empty:
            return "Identified: with no factors, each item's answers determine its parameters."
        verdict = (
            "Identified: the items and the zeros determine every factor."
            if self.identified
            else "Identification is not assured."
        )
        lines = [verdict, *(f"- {problem}" for problem in self.problems), "", *self._findings()]
        prose = "\n".join(textwrap.fill(line, 88, subsequent_indent="  ") for line in lines)
        table = self.factors.replace({"pivot": {"": "-"}}).dropna(axis=1, how="all")
        return f"{prose}\n\n{table.to_string(float_format='{:.3f}'.format)}"

    def _findings(self) -> list[str]:
        if self.triangular:
            form = "holds" if self.triangular_as_given else "holds once the items are reordered"
        else:
            lacking = listing(self.factors.index[self.factors["pivot"] == ""])
            form = f"fails in every order of the items, with no pivot for {lacking}"
        return [
            f"Row deletion: {'holds' if self.row_deletion else 'fails'}.",
            f"Generalised lower-triangular form: {form}.",
            f"Rotation: {'fixed' if self.rotation_fixed else 'not fixed'} by the zeros.",
            f"Effective number of factors: {self.effective_nfactors} of {len(self.factors)}.",
        ]


def identify(state: FitState) -> Identification:
    model, items = state.model, state.codebook.names
    others = left_open_by_gaps(state).notes + left_open_by_pattern(state)
    # A higher factor has no items. Whether its paths are identified is among the `others`.
    lower = np.flatnonzero(~state.table.higher)
    names = [state.factor_names[k] for k in lower]
    prior = model.lambda0, state.settings.lambda1, model.inclusion[:, lower]
    return identification(model.parameters.keep(lower), items, names, *prior, others)


def identification(
    parameters: Parameters,
    item_names: list[str],
    factor_names: list[str],
    lambda0: float,
    lambda1: float,
    inclusion: Array,
    undetermined: tuple[str, ...] = (),
) -> Identification:
    """Check one model. `lambda0` is NaN where no spike chose the zeros.

    undetermined: sentences on what else is known not to be identified.
    """
    slopes, items, factors = parameters.slopes, pd.Index(item_names), pd.Index(factor_names)
    used = slopes != 0
    oblique = not np.array_equal(parameters.factor_cor != 0, np.eye(parameters.nfactors))
    weak, needed = row_deletion(slopes)
    turning, leaders = can_turn(slopes, oblique), pivots(slopes)
    triangular = bool(np.all(leaders >= 0))
    cutoffs, largest = _cutoffs(lambda0, lambda1, inclusion), np.abs(slopes).max(axis=0)
    effective = (largest > 0) & ~(largest < cutoffs)
    problems = _too_few(used, weak, needed, items, factors) + _turning(factors[turning])
    problems += undetermined
    return Identification(
        identified=not problems,
        problems=messages(problems),
        row_deletion=not weak.any(),
        rotation_fixed=not turning.any(),
        triangular=triangular,
        triangular_as_given=triangular and len(set(used.argmax(axis=0))) == len(factors),
        effective_nfactors=int(effective.sum()),
        factors=pd.DataFrame(
            {
                "nitems": used.sum(axis=0),
                "row_deletion": ~weak,
                "rotation_fixed": ~turning,
                "pivot": [str(items[j]) if j >= 0 else "" for j in leaders],
                "largest_slope": largest,
                "cutoff": cutoffs,
                "effective": effective,
            },
            index=factors,
        ),
        thresholds=_thresholds(parameters, items),
        loadings=pd.DataFrame(parameters.loadings, items, factors),
        factor_cor=pd.DataFrame(parameters.factor_cor, factors, factors, copy=True),
    )


def _cutoffs(lambda0: float, lambda1: float, inclusion: Array) -> Array:
    """(K,) the size at which a slope is as likely to come from the slab as from the spike."""
    if not lambda0 > lambda1:
        return np.full(inclusion.shape[1], np.nan)
    # Half an item from either end keeps the odds finite.
    margin = 0.5 / len(inclusion)
    shares = np.clip(inclusion.mean(axis=0), margin, 1 - margin)
    return np.maximum(np.log(lambda0 * (1 - shares) / (lambda1 * shares)), 0) / (lambda0 - lambda1)


def _thresholds(parameters: Parameters, items: pd.Index) -> pd.DataFrame:
    ordinal = (ORDINAL & ~HAS_STEPS)[parameters.families][:, None]
    values = np.where(ordinal, 0.0 - parameters.intercepts / parameters.scale[:, None], np.nan)
    width = values.shape[1]
    return pd.DataFrame(values, items, ["t"] if width == 1 else [f"t{c + 1}" for c in range(width)])


def _too_few(
    used: Array, weak: Array, needed: Array, items: pd.Index, factors: pd.Index
) -> tuple[str, ...]:
    """Why the row-deletion condition fails."""
    counts, problems = used.sum(axis=0), []
    for k in np.flatnonzero(counts < 3):
        own = listing(items[used[:, k]])
        found = ("no items", f"only one item, {own}", f"only two items, {own}")[counts[k]]
        problems.append(
            f"Factor {listing([factors[k]])} has {found}, and it takes three to be sure of telling "
            "a factor from its items' own noise."
        )
    if (rest := weak & (counts >= 3)).any():
        scarce = items[needed & used[:, rest].any(axis=1)]
        subject = "Factor {} rests" if rest.sum() == 1 else "Factors {} rest"
        cause = (
            f"too few distinct items ({item_names(scarce)})" if len(scarce) else "the same items"
        )
        effect = "their slopes may not be unique" if len(scarce) else "fewer factors would do"
        problems.append(f"{subject.format(listing(factors[rest]))} on {cause}, so {effect}.")
    return tuple(problems)


def _turning(factors: pd.Index) -> tuple[str, ...]:
    if factors.empty:
        return ()
    subject = "Factor {} has" if len(factors) == 1 else "Factors {} have"
    return (
        f"{subject.format(listing(factors))} too few zero slopes to fix the rotation, so other "
        "slopes with the same zeros fit equally well.",
    )
