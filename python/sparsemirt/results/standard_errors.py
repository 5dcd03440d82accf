"""Standard errors from the observed information, given the pattern of zeros."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.model.families import LOGIT, NORMAL
from sparsemirt.options import positive
from sparsemirt.posterior.sample import Sample
from sparsemirt.results import tables
from sparsemirt.results.analysis import Analysis
from sparsemirt.results.free_parameters import FreeParameters
from sparsemirt.results.indeterminacy import Indeterminacy, indeterminacy
from sparsemirt.results.information import observed_information
from sparsemirt.results.notes import warn

MOST_PARAMETERS = 5_000

_STEP = 1e-6
# On the information scaled to a unit diagonal: what holds a constraint, and what counts as flat.
_STIFF, _FLAT = 1e6, 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class StandardErrors:
    """The result of `Fit.standard_errors`, in the shapes and units of the estimates.

    NaN stands where there is no free parameter, as for a slope that is held at zero. Infinity
    stands for a parameter that the data do not determine, and `notes` then says why.

    sigma: of the continuous items.
    table: a row for each free parameter and each loading, with the columns `parameter` ("slope",
        "intercept", "sigma", "loading" or "correlation"), `item`, `term`, `estimate` and `se`.
        A correlation has its two factors as `item` and `term`.
    link, ordinal: the scale of the binary and graded items, and which items those are.
    """

    slopes: pd.DataFrame
    intercepts: pd.DataFrame
    sigma: pd.Series
    loadings: pd.DataFrame
    factor_cor: pd.DataFrame
    table: pd.DataFrame
    link: str
    ordinal: pd.Series
    notes: tuple[str, ...]

    def intervals(self, level: float = 0.95, metric: str | None = None) -> pd.DataFrame:
        """`table` with the `lower` and `upper` ends of Wald intervals.

        Those of σ are formed on its logarithm and those of correlations on Fisher's z, so they
        stay in range. `metric` is "logit" or "probit" as in `Fit.coef`; None is the fit's link.
        """
        if positive(level, "level") >= 1:
            raise DataError(f"`level=` must lie between 0 and 1, but is {level!r}.")
        factor = tables.metric_factors(np.array(LOGIT), self.link, metric or self.link)
        kind, ordinal = (
            self.table.parameter,
            self.table["item"].isin(self.ordinal.index[self.ordinal]),
        )
        scale = np.where(kind.isin(["slope", "intercept"]) & ordinal, factor, 1.0)
        estimate, se = (self.table[column].to_numpy() * scale for column in ("estimate", "se"))

        reach = special.ndtri((1 + level) / 2) * np.array([[-1.0], [1.0]]) * se
        ends = estimate + reach
        at = np.flatnonzero(kind == "sigma")
        ends[:, at] = estimate[at] * np.exp(reach[:, at] / estimate[at])
        at = np.flatnonzero(kind == "correlation")
        ends[:, at] = np.tanh(np.arctanh(estimate[at]) + reach[:, at] / (1 - estimate[at] ** 2))
        return self.table.assign(estimate=estimate, se=se, lower=ends[0], upper=ends[1])

    def __repr__(self) -> str:
        heading = f"Standard errors, given the pattern of zeros ({self.link} scale)"
        return "\n".join([heading, repr(self.table.round(3)), *(f"- {n}" for n in self.notes)])


def standard_errors(analysis: Analysis) -> StandardErrors:
    responses = analysis.fitted_responses("Computing standard errors")
    free = FreeParameters.of(analysis)
    if len(free) > MOST_PARAMETERS:
        raise DataError(
            f"The limit for standard errors is {MOST_PARAMETERS:,} free parameters, but this model "
            f"has {len(free):,}. `stability()` gives intervals for the loadings at any size."
        )
    with analysis.runner() as runner:
        information = observed_information(Sample.patterns(responses), free, runner)
        runner.report("Inverting the information")
        limits, standardised = indeterminacy(free), _standardised_rates(free)
        # Every free parameter, and then every loading.
        reported = sparse.vstack([sparse.eye_array(len(free)), standardised[: free.support.sum()]])
        errors, flat = _errors(information, limits.held @ standardised, reported.tocsr())

    loose = np.r_[limits.loose_parameters, limits.loose[: free.support.sum()]]
    owners = np.r_[free.slopes[0], free.offsets[0], np.full(len(free.correlations[0]), -1)]
    owners = np.r_[owners, free.slopes[0]]
    bounded = np.r_[limits.bounded, False][owners]
    errors[loose | flat | bounded] = np.inf
    notes = _notes(analysis, limits, owners[loose], owners[flat & ~loose & ~bounded])
    warn(notes)
    return _in_tables(analysis, free, errors, notes)


def _standardised_rates(free: FreeParameters) -> sparse.csr_array:
    """The derivatives of the free loadings, and then the correlations, in the free parameters."""
    cor, (item, factor) = free.parameters.factor_cor, free.slopes

    def rates(step: Array | float, cor_step: Array | float) -> Array:
        ahead, behind = (
            free.layout.unpack(free.coefficients + size * step, cor + size * cor_step).loadings
            for size in (_STEP, -_STEP)
        )
        return (ahead - behind)[item, factor] / (2 * _STEP)

    # A loading depends on no other item, so all items can take a step at once.
    matrix = sparse.lil_array((len(item) + len(free.correlations[0]), len(free)))
    for column, step in zip(free.position[item].T, np.eye(free.position.shape[1]), strict=True):
        used = np.flatnonzero(column >= 0)
        matrix[used, column[used]] = rates(step, 0.0)[used]
    for n, (a, b) in enumerate(zip(*free.correlations, strict=True)):
        step = np.zeros(cor.shape)
        step[a, b] = step[b, a] = 1.0
        matrix[: len(item), free.ncoefficients + n] = rates(0.0, step)[:, None]
        matrix[len(item) + n, free.ncoefficients + n] = 1.0
    return matrix.tocsr()


def _errors(information: Array, held: Array, reported: sparse.csr_array) -> tuple[Array, Array]:
    """The standard errors of the `reported` linear functions while those `held` stay still, and
    which of them reach into directions where the likelihood does not curve down."""
    diagonal = np.abs(np.diagonal(information))
    scale = np.maximum(diagonal, 1e-9 * diagonal.max()) ** -0.5
    matrix = information * scale * scale[:, None]
    if len(held):
        basis = linalg.orth((held * scale).T)
        matrix += _STIFF * basis @ basis.T
    root, failed = linalg.lapack.dpotrf(matrix)
    if not failed and np.diagonal(root).min() ** 2 > _FLAT:
        spread = reported @ (scale[:, None] * linalg.lapack.dtrtri(root)[0])
        return np.linalg.norm(spread, axis=1), np.zeros(len(spread), dtype=bool)

    curvatures, axes = linalg.eigh(matrix)
    parts = (reported @ (scale[:, None] * axes)) ** 2 / np.maximum(np.abs(curvatures), _FLAT)
    sound, unsound = (
        parts[:, side].sum(axis=1) for side in (curvatures > _FLAT, curvatures <= _FLAT)
    )
    return np.sqrt(sound + unsound), unsound > 0.1 * sound


def _notes(analysis: Analysis, limits: Indeterminacy, loose: Array, flat: Array) -> tuple[str, ...]:
    """`loose` and `flat` hold the item of each parameter concerned, and -1 for a correlation."""
    items, notes = analysis.item_names, []

    def concerned(owners: Array) -> str:
        named = listing(items[np.unique(owners[owners >= 0])])
        parts = [f"parameters of {named}"] * bool(named) + ["correlations"] * (-1 in owners)
        return "Some " + " and some ".join(parts)

    if not analysis.model.converged:
        notes.append("The fit did not converge, so its standard errors are only a rough guide.")
    if limits.pairs:
        notes.append(
            "A factor with two items identifies only the product of their slopes. The standard "
            f"errors on {listing(analysis.factor_names[k] for k in limits.pairs)} take the balance "
            "between the two loadings as known."
        )
    if len(loose):
        notes.append(
            f"{concerned(loose)} are not identified: the zeros leave the factors free to rotate, or "
            "a factor has too few items. Their standard errors are infinite; the others stand. More "
            "zeros in `pattern=`, or fewer factors, would identify them."
        )
    if limits.bounded.any():
        notes.append(
            f"The communalities of {listing(items[limits.bounded])} are held at their upper bound, "
            "so the standard errors of those items are given as infinite."
        )
    if len(flat):
        notes.append(
            f"{concerned(flat)} are barely determined: the likelihood does not curve down in every "
            "direction at the estimate. Their standard errors are given as infinite."
        )
    return tuple(notes)


def _in_tables(
    analysis: Analysis, free: FreeParameters, errors: Array, notes: tuple[str, ...]
) -> StandardErrors:
    parameters, estimates = analysis.parameters, tables.in_user_units(analysis)
    nfactors, items, factors = parameters.nfactors, analysis.item_names, analysis.factor_names
    own = np.where(free.position >= 0, errors[free.position], np.nan)
    scaled = own * tables.units(analysis.codebook)[1][:, None]
    intercepts = np.where(free.layout.intercept_mask, scaled[:, nfactors:], np.nan)
    normal = np.flatnonzero(parameters.families == NORMAL)
    sigma = own[normal, nfactors + 1 : nfactors + 2].reshape(-1, 1) * estimates.sigma[normal, None]
    loadings, cor = np.full(free.support.shape, np.nan), np.full((nfactors, nfactors), np.nan)
    loadings[free.slopes], cor[free.correlations] = (
        errors[len(free) :],
        errors[free.ncoefficients : len(free)],
    )

    found = {
        "slope": (tables.by_factor(analysis, scaled[:, :nfactors]), estimates.slopes),
        "intercept": (
            tables.intercepts(analysis, intercepts[:, : estimates.intercepts.shape[1]]),
            estimates.intercepts,
        ),
        "sigma": (pd.DataFrame(sigma, items[normal], ["sigma"]), estimates.sigma[normal, None]),
        "loading": (tables.by_factor(analysis, loadings), parameters.loadings),
        "correlation": (pd.DataFrame(cor, factors, factors), parameters.factor_cor),
    }
    rows = [
        (name, frame.index[j], frame.columns[k], values[j, k], se)
        for name, (frame, values) in found.items()
        for (j, k), se in np.ndenumerate(frame.to_numpy())
        if not np.isnan(se)
    ]
    return StandardErrors(
        slopes=found["slope"][0],
        intercepts=found["intercept"][0],
        sigma=found["sigma"][0]["sigma"],
        loadings=found["loading"][0],
        factor_cor=pd.DataFrame(np.fmax(cor, cor.T), factors, factors),
        table=pd.DataFrame(rows, columns=["parameter", "item", "term", "estimate", "se"]),
        link=analysis.settings.link,
        ordinal=pd.Series(parameters.families <= LOGIT, items, name="ordinal"),
        notes=notes,
    )
