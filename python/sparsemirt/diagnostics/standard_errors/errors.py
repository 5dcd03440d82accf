"""Standard errors from the observed information, given the pattern of zeros."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from sparsemirt.arguments.values import positive
from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.groups import WithPopulation
from sparsemirt.diagnostics.standard_errors.likelihood_peak import at_estimate, peak
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.inflation import release
from sparsemirt.messages import arg, item_names, messages, phrase, shown
from sparsemirt.model.families import ESTIMATES_GUESS, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.ep.sweeper import AT_REST, Sweeper
from sparsemirt.posterior.sample import Sample
from sparsemirt.results import groups, tables
from sparsemirt.results.flat_directions import FlatDirections, flat_directions
from sparsemirt.results.free_parameters import FreeParameters
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState
from sparsemirt.results.undetermined import left_open_by_gaps
from sparsemirt.runtime.runner import Runner

# The work for each person grows with the square of their number.
MOST_PARAMETERS = 3_500


@dataclass(frozen=True, eq=False, repr=False)
class StandardErrors:
    """The result of `Fit.standard_errors`, in the shapes and units of the estimates.

    NaN stands where there is no free parameter, as for a slope that is held at zero. Infinity
    stands for a parameter that the data do not determine, and `notes` then says why.

    sigma, guess: of the continuous items, and of the 3PL items' asymptotes.
    groups, regression: as in the fit, and empty without groups or covariates.
    table: a row for each free parameter and each loading, with the columns `parameter` ("slope",
        "intercept", "sigma", "guess", "loading", "correlation", "group" or "regression"), `item`,
        `term`, `estimate`, `se` and `unshrunk`: the estimate without the prior's pull, to which the
        error belongs. With groups or covariates it is the estimate itself. The last three kinds
        have their table's row and column as `item` and `term`.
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
    guess: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    regression: pd.DataFrame = field(default_factory=pd.DataFrame)

    def intervals(self, level: float = 0.95, metric: str | None = None) -> pd.DataFrame:
        """`table` with the `lower` and `upper` ends of Wald intervals around `unshrunk`.

        Those of σ are formed on its logarithm, of asymptotes on their logit and of correlations on
        Fisher's z, so they stay in range. `metric` is "logit" or "probit" as in `Fit.coef`; None
        is the fit's link.
        """
        if positive(level, "level") >= 1:
            raise DataError(f"{arg('level')} must lie between 0 and 1, but is {shown(level)}.")
        table, metric = self.table.copy(), self.link if metric is None else metric
        ordinal = table["item"].isin(self.ordinal.index[self.ordinal])
        rescaled = ordinal & table.parameter.isin(["slope", "intercept"])
        factor = tables.metric_factor(self.link, metric)
        table.loc[rescaled, ["estimate", "se", "unshrunk"]] *= factor

        centre = table.unshrunk.to_numpy()
        reach = ndtri((1 + level) / 2) * np.outer([-1, 1], table.se)
        ends = centre + reach
        at = np.flatnonzero(table.parameter == "sigma")
        with np.errstate(over="ignore"):
            ends[:, at] = centre[at] * np.exp(reach[:, at] / centre[at])
        at = np.flatnonzero(table.parameter == "guess")
        ends[:, at] = expit(logit(centre[at]) + reach[:, at] / (centre[at] * (1 - centre[at])))
        at = np.flatnonzero(table.parameter == "correlation")
        ends[:, at] = np.tanh(np.arctanh(centre[at]) + reach[:, at] / (1 - centre[at] ** 2))
        return table.assign(lower=ends[0], upper=ends[1])

    def __repr__(self) -> str:
        heading = f"Standard errors, given the pattern of zeros ({self.link} scale)"
        return "\n".join([heading, repr(self.table.round(3)), *(f"- {n}" for n in self.notes)])


def standard_errors(state: FitState) -> StandardErrors:
    responses = state.fitted_responses("Computing standard errors")
    free = FreeParameters.of(state)
    population, background = state.model.population, state.background
    vector = None if population is None else WithPopulation(free, population)
    if (size := len(vector or free)) > MOST_PARAMETERS:
        raise DataError(
            f"The limit for standard errors is {MOST_PARAMETERS:,} free parameters, but this model "
            f"has {size:,}. {phrase('stability')} gives intervals for the loadings at any "
            "size."
        )
    with state.runner() as runner:
        sample, limits = Sample.patterns(responses), flat_directions(free)
        if vector and background:
            found = at_estimate(sample, vector, background.centres, limits.held, runner)
        else:
            found = peak(
                sample, free, _penalty_gradient(state, free, sample, runner), limits.held, runner
            )
    own = len(free) + len(free.slopes[0])
    errors, flat = found.errors[:own], found.flat[:own]
    further = np.where(found.flat, np.inf, found.errors)[own:]

    loose = np.r_[limits.loose_parameters, limits.loose[: free.support.sum()]]
    owners = np.r_[free.slopes[0], free.offsets[0], np.full(len(free.correlations[0]), -1)]
    owners = np.r_[owners, free.slopes[0]]
    bounded = np.r_[limits.bounded, False][owners]
    errors[loose | flat | bounded] = np.inf
    by_gaps = left_open_by_gaps(state)
    gated, unlinked = by_gaps.slopes[free.slopes], by_gaps.correlations[free.correlations]
    by_design = np.r_[gated, np.zeros(len(free.offsets[0]), bool), unlinked, gated]
    errors[by_design] = np.inf
    flat &= ~by_design
    notes = _notes(state, limits, owners[loose], owners[flat & ~loose & ~bounded])
    notes += by_gaps.notes
    if np.isinf(further).any():
        notes += (
            f"Some parameters of the {background and background.subject} are barely determined. "
            "Their standard errors are given as infinite.",
        )
    warn(notes)
    return _with_population(state, _in_tables(state, found.at, errors, notes), further)


def _penalty_gradient(
    state: FitState, free: FreeParameters, sample: Sample, runner: Runner
) -> Array:
    """Minus the gradient of the log-prior, which at a mode is that of the log-likelihood."""
    settings, model = state.settings, state.model
    # The Gibbs sampler's estimate is no mode.
    if settings.method == "gibbs":
        return np.zeros(len(free))
    rates = np.full(free.support.shape, settings.lambda1)
    # The default method refits under the slab alone, unless it was given a spike.
    if (settings.lambda0 is not None or settings.method == "sun") and np.isfinite(model.lambda0):
        rates += (model.lambda0 - settings.lambda1) * (1 - model.inclusion)
    rates = np.hstack([rates, settings.lambda1 * free.layout.intercept_mask])
    point, factor_cor = free.coefficients, model.parameters.factor_cor
    gradient = rates * np.sign(point)
    if settings.bounded and len(factor_cor):
        # Less the part that the bound on magnitude inflation withstands.
        quadratic = EPStep(Sweeper(sample, free.layout, runner)).expect(point, factor_cor, AT_REST)
        intercepts = free.layout.intercept_mask
        step = release(point, gradient, quadratic, factor_cor, intercepts, sample.size).step
        gradient -= (quadratic.hessian @ step[:, :, None])[:, :, 0]
    return free.vector(gradient, 0 * factor_cor)


def _notes(state: FitState, limits: FlatDirections, loose: Array, flat: Array) -> tuple[str, ...]:
    """`loose` and `flat` hold the item of each parameter concerned, and -1 for a correlation."""
    items, notes = state.item_names, []

    def concerned(owners: Array) -> str:
        named = listing(items[np.unique(owners[owners >= 0])])
        parts = [f"parameters of {named}"] * bool(named) + ["correlations"] * (-1 in owners)
        return "Some " + " and some ".join(parts)

    if not state.model.converged:
        notes.append("The fit did not converge, so its standard errors are only a rough guide.")
    if limits.pairs:
        notes.append(
            "A factor with two items identifies only the product of their slopes. The standard "
            f"errors on {listing(state.factor_names[k] for k in limits.pairs)} take the balance "
            "between the two loadings as known."
        )
    if len(loose):
        notes.append(
            f"{concerned(loose)} are not identified: the zeros leave the factors free to rotate, "
            "or a factor has too few items. Their standard errors are infinite; the others stand. "
            f"More zeros in {arg('pattern')}, or fewer factors, would identify them."
        )
    if limits.bounded.any():
        notes.append(
            f"The communalities of {item_names(items[limits.bounded])} are held at their upper "
            "bound, so the standard errors of those items are given as infinite."
        )
    if len(flat):
        notes.append(
            f"{concerned(flat)} are barely determined: the likelihood does not curve down in every "
            "direction at the estimate. Their standard errors are given as infinite."
        )
    return tuple(notes)


def _in_tables(
    state: FitState, unshrunk: FreeParameters, errors: Array, notes: tuple[str, ...]
) -> StandardErrors:
    estimates = _in_user_units(state, state.parameters)
    centres = _in_user_units(state, unshrunk.parameters)
    shaped = _shaped(unshrunk, errors, tables.units(state.codebook)[1])
    items, factors = state.item_names, state.factor_names
    frames = {
        "slope": tables.by_factor(state, shaped["slope"]),
        "intercept": tables.intercepts(state, shaped["intercept"]),
        "sigma": pd.DataFrame(shaped["sigma"], items, ["sigma"]),
        "guess": pd.DataFrame(shaped["guess"], items, ["g"]),
        "loading": tables.by_factor(state, shaped["loading"]),
        "correlation": pd.DataFrame(shaped["correlation"], factors, factors),
    }
    rows = [
        (name, frame.index[j], frame.columns[k], estimates[name][j, k], se, centres[name][j, k])
        for name, frame in frames.items()
        for (j, k), se in np.ndenumerate(shaped[name])
        if not np.isnan(se)
    ]
    cor = shaped["correlation"]
    return StandardErrors(
        slopes=frames["slope"],
        intercepts=frames["intercept"],
        sigma=frames["sigma"]["sigma"].dropna(),
        loadings=frames["loading"],
        factor_cor=pd.DataFrame(np.fmax(cor, cor.T), factors, factors),
        table=pd.DataFrame(
            rows, columns=["parameter", "item", "term", "estimate", "se", "unshrunk"]
        ),
        link=state.settings.link,
        ordinal=pd.Series(ORDINAL[state.parameters.families], items, name="ordinal"),
        notes=messages(notes),
        guess=frames["guess"]["g"].dropna(),
    )


def _with_population(state: FitState, found: StandardErrors, errors: Array) -> StandardErrors:
    """`errors` follow `WithPopulation`. Those of the shifts are in `Fit.dif` already."""
    estimates = {
        "group": groups.distributions(state).drop(columns="n"),
        "regression": groups.regression(state),
    }
    frames, rows, first = {name: np.nan * table for name, table in estimates.items()}, [], 0
    for (name, table), fixed in zip(estimates.items(), (1, 0), strict=True):
        free = table.iloc[fixed:]
        own, first = errors[first : first + free.size].reshape(free.shape), first + free.size
        frames[name].iloc[fixed:] = own
        rows += [
            (name, str(free.index[j]), free.columns[k], estimate, own[j, k], estimate)
            for (j, k), estimate in np.ndenumerate(free.to_numpy())
        ]
    table = found.table
    if rows:
        table = pd.concat([table, pd.DataFrame(rows, columns=table.columns)], ignore_index=True)
    return replace(found, table=table, groups=frames["group"], regression=frames["regression"])


def _in_user_units(state: FitState, parameters: Parameters) -> dict[str, Array]:
    outcome = replace(state.outcome, final=replace(state.model, parameters=parameters))
    converted = tables.in_user_units(replace(state, outcome=outcome))
    return {
        "slope": converted.slopes,
        "intercept": converted.intercepts,
        "sigma": converted.sigma[:, None],
        "guess": parameters.extra[:, None],
        "loading": parameters.loadings,
        "correlation": parameters.factor_cor,
    }


def _shaped(free: FreeParameters, errors: Array, scale: Array) -> dict[str, Array]:
    """The errors in the shapes of `_in_user_units`. `scale` (J,) gives the items' units."""
    parameters = free.parameters
    coefficients = np.where(free.position >= 0, errors[free.position], np.nan) * scale[:, None]
    slopes, offsets = np.hsplit(coefficients, [parameters.nfactors])
    intercepts = np.where(free.layout.intercept_mask, offsets, np.nan)
    # The second offset is log σ or logit g, for the items that have either.
    second, g = (
        offsets[:, :2][:, -1:],
        np.where(ESTIMATES_GUESS[parameters.families], parameters.extra, np.nan),
    )
    loadings, cor = np.full(slopes.shape, np.nan), np.full(parameters.factor_cor.shape, np.nan)
    loadings[free.slopes] = errors[len(free) :]
    cor[free.correlations] = errors[free.ncoefficients : len(free)]
    return {
        "slope": slopes,
        "intercept": intercepts[:, : parameters.intercepts.shape[1]],
        "sigma": parameters.sigma[:, None] * second,
        "guess": (g * (1 - g))[:, None] * second,
        "loading": loadings,
        "correlation": cor,
    }
