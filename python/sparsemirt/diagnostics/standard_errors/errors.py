"""Standard errors from the observed information, given the pattern of zeros."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from sparsemirt.arguments.values import positive
from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.covariance import Covariance
from sparsemirt.errors import DataError
from sparsemirt.messages import arg, messages, shown
from sparsemirt.results import estimates
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState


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
        error belongs. The last three kinds have their table's row and column as `item` and `term`.
        A written model may add the kinds "residual", "path", "variance" and "mean".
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
        table = self.table.copy()
        factors = estimates.metric_factors(table, self.ordinal, self.link, metric)
        table[["estimate", "se", "unshrunk"]] *= factors[:, None]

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
    return _with_covariance(state)[0]


def covariance_table(state: FitState, metric: str) -> tuple[pd.DataFrame, Array]:
    """The table's rows but for the loadings, and their covariance, in that metric."""
    errors, covariance = _with_covariance(state)
    table = errors.intervals(metric=metric)
    kept = (table.parameter != "loading").to_numpy()
    factors = estimates.metric_factors(table, errors.ordinal, errors.link, metric)
    matrix = covariance.matrix[np.ix_(kept, kept)] * np.outer(factors[kept], factors[kept])
    return table[kept].reset_index(drop=True), matrix


def _with_covariance(state: FitState) -> tuple[StandardErrors, Covariance]:
    rows = estimates.listed(state)
    found, wanted = Covariance.of(state, rows), set(rows.source)
    warn(found.notes)
    table = rows[["parameter", "item", "term"]].assign(
        estimate=estimates.picked(rows, estimates.sources(state, state.table, wanted)),
        se=found.errors,
        unshrunk=estimates.picked(rows, estimates.sources(state, found.peak.at, wanted)),
    )
    frames = {}
    for kind, frame in estimates.frames(state).items():
        values, own = np.full(frame.shape, np.nan), rows.source == kind
        values.flat[rows["at"][own].to_numpy(int)] = table.se[own]
        frames[kind] = pd.DataFrame(values, frame.index, frame.columns)
    cor = frames["correlation"]
    errors = StandardErrors(
        slopes=frames["slope"],
        intercepts=frames["intercept"],
        sigma=frames["sigma"]["sigma"].dropna(),
        loadings=frames["loading"],
        factor_cor=cor.fillna(cor.T),
        table=table,
        link=state.settings.link,
        ordinal=estimates.ordinal(state),
        notes=messages(found.notes),
        guess=frames["guess"]["g"].dropna(),
        groups=frames["group"],
        regression=frames["regression"],
    )
    return errors, found
