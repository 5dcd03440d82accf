"""The result of `sparse_mirt`."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from sparsemirt.arguments.factor_names import new_names
from sparsemirt.arguments.values import choice, flag, whole
from sparsemirt.arrays import Array
from sparsemirt.io import saved
from sparsemirt.io.read import as_table
from sparsemirt.measurement import adaptive, forms, points, replicates, sums
from sparsemirt.measurement.published import USUAL_D, published_state
from sparsemirt.measurement.scales import scales
from sparsemirt.measurement.scores import scores
from sparsemirt.messages import messages
from sparsemirt.results import parameters, scoring, selection, tables, traits
from sparsemirt.results.comparisons import dif, groups
from sparsemirt.results.notes import all_notes, model_notes, warn
from sparsemirt.results.state import FitState
from sparsemirt.results.unseen import TREATMENTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sparsemirt.diagnostics.identification import Identification
    from sparsemirt.diagnostics.stability import Stability
    from sparsemirt.diagnostics.standard_errors.errors import StandardErrors


@dataclass(frozen=True, eq=False)
class Draws:
    """The Gibbs sampler's draws after burn-in, with signs and columns aligned to the estimate.

    `slopes` is chains × draws × items × factors and `intercepts` chains × draws × items. `rhat`
    and `ess` have a column for each factor and one for the intercept.
    """

    slopes: Array
    intercepts: Array
    rhat: pd.DataFrame
    ess: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. It is immutable: every table is a fresh copy.

    Tables carry the user's item names and row index. Factors are `F1`, `F2`, … in falling order of
    the variance that they explain, each signed so that its loadings sum to at least zero.
    """

    _state: FitState

    def __reduce__(self) -> tuple[Any, ...]:
        # The saved format has no place for the last three, and only for the usual kinds of label.
        state = self._state
        index = None if state.index is None else pd.RangeIndex(len(state.index))
        data = saved.to_bytes(replace(state, index=index), state.responses is not None)
        return _unpickle, (data, state.index, state.threads, state.verbose)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Only release 0.1.0 pickled a fit's own fields."""
        state = fields["_analysis"]
        object.__setattr__(self, "_state", state.with_outcome(state.outcome))

    def __repr__(self) -> str:
        nitems, nfactors = self._state.parameters.slopes.shape
        source = "from parameters" if self._state.published else f"{self.nobs:,.0f} persons"
        return (
            f"<sparsemirt.Fit: {nfactors} factor{'s' * (nfactors != 1)}, {nitems} items, "
            f"{source}{'' if self.converged else ', not converged'}>"
        )

    @property
    def nfactors(self) -> int:
        return self._state.parameters.nfactors

    @property
    def ntraits(self) -> int:
        """How many distinct values `traits` has. A general factor may make `nfactors` one more."""
        return traits.ntraits(self._state)

    @property
    def traits(self) -> pd.Series:
        """The factor that each item measures, or missing if it loads on none.

        Under a general factor it is the item's specific one, if it has one.
        """
        return traits.item_traits(self._state)

    @property
    def levels(self) -> pd.DataFrame:
        """Items by levels, from few traits to many, each column filled like `traits`.

        A column is named by its number of traits, and `select(nfactors=)` gives its model.
        """
        return traits.levels(self._state)

    @property
    def level_probabilities(self) -> pd.Series:
        """For each column of `levels`, the chance that it is the level to report.

        What is left of 1 belongs to other numbers of traits. A chance is missing where no number
        was chosen, as under `nfactors=`, and in fits from before release 0.3.0.
        """
        return traits.level_probabilities(self._state)

    @property
    def nobs(self) -> float:
        """The number of persons who answered anything, or their total weight."""
        return self._state.size.npersons

    @property
    def link(self) -> str:
        """The scale of `slopes` and `intercepts`: "probit" or "logit"."""
        return self._state.settings.link

    @property
    def converged(self) -> bool:
        return self._state.model.converged

    @property
    def loglik(self) -> float:
        """The marginal log-likelihood, estimated from exact draws."""
        return self._state.model.loglik + self._state.size.log_jacobian

    @property
    def loglik_se(self) -> float:
        """The Monte Carlo standard error of `loglik`."""
        return self._state.model.loglik_se

    @property
    def nparameters(self) -> int:
        """How many parameters are free. Those that are held equal count once."""
        return self._state.table.nfree

    @property
    def aic(self) -> float:
        return 2 * (self.nparameters - self.loglik)

    @property
    def bic(self) -> float:
        return self._state.bic(self._state.model)

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was warned of."""
        state = self._state
        return messages(state.data_notes) if state.published else all_notes(state)

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter in each group, in lavaan's terms and on the link's scale.

        The columns are `lhs`, `op`, `rhs`, `group`, `free`, `estimate` and `standardized`. Equal
        parameters share a `free` number, and a fixed one has 0.
        """
        return parameters.parameters(self._state)

    @property
    def slopes(self) -> pd.DataFrame:
        """Items by factors on the link's own scale, with exact zeros."""
        return tables.slopes(self._state)

    @property
    def intercepts(self) -> pd.DataFrame:
        """`d`, or `d1`, `d2`, … padded with NaN: P(Y ≥ c) = F(slopes · θ + d_c).

        For a partial credit item they are mirt's: under the logit,
        P(Y = c) ∝ exp(c slopes · θ + d_c).
        """
        return tables.intercepts(self._state, tables.in_user_units(self._state).intercepts)

    @property
    def loadings(self) -> pd.DataFrame:
        """The slopes of the items' latent responses, standardised to unit variance."""
        return tables.loadings(self._state)

    @property
    def communalities(self) -> pd.Series:
        """The share of each latent response's variance that the factors explain."""
        items = self._state.parameters
        shares = items.common_variance / items.scale**2
        return pd.Series(shares, self._state.item_names, name="h2")

    @property
    def factor_cor(self) -> pd.DataFrame:
        return tables.factor_cor(self._state)

    @property
    def residual_cor(self) -> pd.DataFrame:
        """A row for each two items whose residuals correlate: `item`, `other`, `cor` and `se`.

        Where groups differ in them, there is a row for each `group`.
        """
        from sparsemirt.diagnostics.standard_errors.pairs import residual_cor

        return residual_cor(self._state)

    @property
    def inclusion(self) -> pd.DataFrame:
        """The probability that each slope comes from the slab and not the spike."""
        return tables.by_factor(self._state, self._state.model.inclusion)

    @property
    def items(self) -> pd.DataFrame:
        """Each item's type, codes and number of answers, and why it was left out if it was.

        Where any item has a `text`, a `key` or a `guess`, there is a column for that too.
        """
        return tables.items(self._state)

    @property
    def contrasts(self) -> pd.DataFrame:
        """How far each `trait` differs for each `term`: the `estimate`, and its `se`.

        A term is a group or a wave, against the first, or one unit of a covariate. With both groups
        and waves, "group:wave" is the group's change less the reference group's. The unit is the
        trait's standard deviation in the reference, whether or not the factors are correlated.
        Waves add the trait's `sd` there, and its `stability` since the wave before.
        """
        from sparsemirt.diagnostics.standard_errors.contrasts import contrasts, why_no_errors

        table = contrasts(self._state)
        warn([why_no_errors(self._state)] if table.se.isna().any() else [])
        return table

    @property
    def groups(self) -> pd.DataFrame:
        """A row for each group or wave: `n`, and each factor's `mean_` and `sd_`.

        These are of the factors, which under a general factor are not the traits: `contrasts`
        compares those. Correlated factors add a `cor_` for each pair, and waves each factor's
        `stability_` since the wave before. With covariates, all are at equal covariates.
        """
        return groups.distributions(self._state)

    @property
    def dif(self) -> pd.DataFrame:
        """A row for each way in which an item differs in a `group` or a wave, or along a covariate.

        The `parameter` is "intercept" or "slope" for all of those together, or else such as
        "threshold_2", "slope_F1", "sigma" or "guess". `shift` is added to it, on the link's scale.
        `effect` is by how much that changes the group's expected scores on the item, on average.
        """
        return dif.dif(self._state)

    @property
    def regression(self) -> pd.DataFrame:
        """Covariates by factors, in residual standard deviations. `contrasts` has the traits'."""
        return groups.regression(self._state)

    @property
    def path(self) -> pd.DataFrame:
        """A row for each model that was visited, from step 1.

        `retain="all"` chooses the lowest `criterion`. Under the default method the likelihoods
        here are the search's approximate ones.
        """
        return tables.path(self._state)

    @property
    def chains(self) -> Draws | None:
        """The draws of `method="gibbs"`, and None for the other methods."""
        chains, state = self._state.outcome.chains, self._state
        if chains is None:
            return None
        labels = state.item_names, [*state.factor_names, "d"]
        rhat, ess = (pd.DataFrame(table.copy(), *labels) for table in (chains.rhat, chains.ess))
        return Draws(chains.slopes.copy(), chains.intercepts.copy(), rhat, ess)

    def select(self, nfactors: int | None = None, *, step: int | None = None) -> "Fit":
        """The model with `nfactors` factors, such as one of `levels`, or at a `step` of `path`."""
        state = selection.select(self._state, nfactors, step)
        if state is not self._state:
            warn(model_notes(state))
        return Fit(state)

    def rename(self, names: Any) -> "Fit":
        """The same fit with other names for its factors, in every table, figure and file.

        `names` has one for each factor in turn, or maps some of the old names to new ones.
        """
        state = self._state
        checked = new_names(names, state.factor_names, state.codebook.names)
        return Fit(replace(state, settings=replace(state.settings, factor_names=checked or None)))

    def syntax(self, dialect: str = "lavaan") -> str:
        """The non-zero loadings as a confirmatory model for "lavaan" or "mirt"."""
        from sparsemirt.results.syntax import syntax

        return syntax(self._state, dialect)

    def coef(self, metric: str = "logit", *, group: Any = None) -> pd.DataFrame:
        """mirt's table of `a1`, `a2`, … and `d`, in the "logit" or the "probit" metric.

        Binary and graded items go from one metric to the other by the factor 1.702. `group`
        gives the items as that group has them, in place of the reference group's.
        """
        number = 0 if group is None else groups.group_number(self._state, group)
        return tables.coefficients(self._state, metric, number)

    def scores(
        self,
        data: Any = None,
        se: bool = False,
        *,
        method: str = "EAP",
        unseen: str = "error",
        group: Any = None,
        covariates: Any = None,
    ) -> pd.DataFrame:
        """The persons' scores on the factors and, if `se`, their standard errors.

        `method` is "EAP", the posterior mean; "MAP", its mode; "ML", which is infinite for answers
        at one end of a scale; or "WLE", Warm's. A row with no answers scores as missing.

        New `data`, a table or a path, are matched to the items by name. An answer in an `unseen`
        category is an "error", or counts as the "nearest" category, or as "missing". A fit with
        groups or covariates finds them in the new data's columns of the same names, unless they
        are given. `group` may also be one label for everyone.
        """
        persons = _persons(data, group, covariates, unseen)
        return scores(self._state, persons, flag(se, "se"), method)

    def score_table(
        self,
        trait: str | None = None,
        items: Any = None,
        mean: float = 0,
        sd: float = 1,
        *,
        group: Any = None,
    ) -> pd.DataFrame:
        """For each `sum` of the codes: the posterior mean `score`, its `se`, and the `percentile`.

        The sum takes the trait's own items, or `items`, and reverses those that run the other way.
        Scores are `mean` + `sd` θ, so 50 and 10 give T-scores.
        """
        return sums.score_table(self._state, trait, items, mean, sd, group)

    def probabilities(self, theta: Any, items: Any = None, *, group: Any = None) -> pd.DataFrame:
        """A row for each point of `theta`, and a column for each item and category.

        `theta` is points × factors. A vector is many points of one factor, or one of many.
        """
        return points.probabilities(self._state, theta, items, group)

    def information(self, theta: Any, items: Any = None, *, group: Any = None) -> Array:
        """The Fisher information of all the items, or of `items`: points × factors × factors."""
        return points.information(self._state, theta, items, group)

    def simulate(
        self, n: int | None = None, theta: Any = None, seed: int = 0, *, group: Any = None
    ) -> pd.DataFrame:
        """Answers in the user's codes, of `n` persons from the population or of those at `theta`.

        By default there are as many as were fitted, with their groups and covariates, or 1,000.
        """
        return replicates.simulate(self._state, n, theta, seed, group)

    def short_form(self, length: int, content: Any = None) -> list[str]:
        """The `length` items with the least error over the population, at least one of each trait.

        `content` maps a trait, an item or a pattern such as "sleep*" to a count, or a label to
        `(items, count)`. A count may be `(least, most)`.
        """
        return forms.short_form(self._state, length, content)

    def next_item(
        self, answers: Any = None, *, factors: Any = None, group: Any = None, covariates: Any = None
    ) -> str | None:
        """The item to ask next, given one person's `answers` by name, or None if none is left.

        It is the one that should most lower the error variance of all the factors, or of `factors`.
        An item whose answer is None was declined, and is not asked again.
        """
        return adaptive.next_item(self._state, answers, factors, group, covariates)

    def simulate_cat(
        self,
        responses: Any = None,
        se: Any = 0.3,
        max_items: int | None = None,
        *,
        unseen: str = "error",
        group: Any = None,
        covariates: Any = None,
    ) -> pd.DataFrame:
        """Replay an adaptive test on `responses`: how many `items` it asks, and the scores by them.

        It stops once every factor's error is at most `se`, or after `max_items`. A mapping in `se`
        names the factors that matter. An item that a person did not answer is never asked.
        """
        persons = _persons(responses, group, covariates, unseen)
        return adaptive.simulate_cat(self._state, persons, se, max_items)

    def sample_scores(
        self,
        data: Any = None,
        draws: int = 100,
        seed: int = 0,
        *,
        group: Any = None,
        covariates: Any = None,
    ) -> Array:
        """Independent posterior draws of the factors: persons × draws × factors."""
        checked = whole(draws, "draws", 1), whole(seed, "seed", 0)
        return scoring.sample_scores(self._state, _persons(data, group, covariates), *checked)

    def predict(
        self, data: Any = None, *, group: Any = None, covariates: Any = None
    ) -> pd.DataFrame:
        """The posterior expected response of every cell, missing ones too, in the user's codes."""
        return scoring.predict(self._state, _persons(data, group, covariates))

    def log_likelihood(
        self, data: Any = None, *, group: Any = None, covariates: Any = None
    ) -> pd.Series:
        """Each person's marginal log-likelihood, as for held-out `data`."""
        return scoring.log_likelihood(self._state, _persons(data, group, covariates))

    def identification(self) -> "Identification":
        """Whether the estimate meets sufficient conditions for identification, and why not."""
        from sparsemirt.diagnostics.identification import identify

        return identify(self._state)

    def standard_errors(self) -> "StandardErrors":
        """Standard errors of the free parameters, conditional on the selected pattern of zeros."""
        from sparsemirt.diagnostics.standard_errors.errors import standard_errors

        return standard_errors(self._state)

    def vcov(self) -> pd.DataFrame:
        """The covariance of the free `parameters`, in the order of their `free` numbers."""
        from sparsemirt.diagnostics.standard_errors.covariance import vcov

        return vcov(self._state)

    def stability(
        self, replicates: int = 100, executor: Executor | None = None, seed: int = 0
    ) -> "Stability":
        """How often each loading and factor is selected when the search is run on resamples.

        `executor` is any `concurrent.futures` executor, and does not change the numbers.
        """
        from sparsemirt.diagnostics.stability import resample

        checked = whole(replicates, "replicates", 2), executor, whole(seed, "seed", 0)
        return resample(self._state, *checked)

    def fit_indices(self) -> pd.Series:
        """A limited-information χ² with its degrees of freedom, RMSEA, SRMSR, TLI and CFI."""
        from sparsemirt.diagnostics.model_fit.fit_indices import fit_indices

        return fit_indices(self._state)

    def invariance(self) -> pd.DataFrame:
        """The "configural", "metric" and "scalar" models of this structure, and the fit's own.

        That is "partial". Each has its likelihood and fit indices, and a likelihood-ratio test
        `against` a larger model: `X2`, `df` and `p`.
        """
        from sparsemirt.diagnostics.invariance import invariance

        return invariance(self._state)

    def modification_indices(self) -> pd.DataFrame:
        """For each fixed parameter that could be free: `lhs`, `op`, `rhs`, `group`, `mi`, `epc`.

        `mi` is the score test's χ², the largest first, and `epc` the change to expect in the
        parameter, in the units of `parameters`.
        """
        from sparsemirt.diagnostics.modification import modification_indices

        return modification_indices(self._state)

    def residuals(self) -> pd.DataFrame:
        """Observed less implied correlations of pairs of items, to find local dependence."""
        from sparsemirt.diagnostics.model_fit.residuals import residuals

        return residuals(self._state)

    def item_fit(self) -> pd.DataFrame:
        """For each binary or ordinal item: S-X² if there is one factor, and infit and outfit."""
        from sparsemirt.diagnostics.model_fit.item_fit import item_fit

        return item_fit(self._state)

    def person_fit(
        self, data: Any = None, *, group: Any = None, covariates: Any = None
    ) -> pd.DataFrame:
        """For each person: infit, outfit, and Zh, which is far below zero for unlikely answers."""
        from sparsemirt.diagnostics.model_fit.person_fit import person_fit

        return person_fit(self._state, _persons(data, group, covariates))

    def reliability(self) -> pd.DataFrame:
        """Each factor's reliability, with omega and explained common variance."""
        from sparsemirt.diagnostics.reliability import reliability

        return reliability(self._state)

    def scales(self) -> pd.DataFrame:
        """A row for each trait, as the sum of its own `items`, of which some may be `reversed`.

        `alpha` and `omega` are that sum's reliability, and `omega_ordinal` that of the latent
        responses. `AVE` is the average variance extracted, and `HTMT` the largest heterotrait-
        monotrait ratio, with the `nearest` trait. The sum `adds` to the total of all items if its
        alpha exceeds `PRMSE`, the share of its true score that the total predicts.
        """
        return scales(self._state)

    def summary(
        self,
        *,
        full: bool = False,
        se: "bool | StandardErrors" = False,
        stability: "int | Stability | None" = None,
    ) -> str:
        """The traits, their items, the other levels and the quick diagnostics, as text.

        `full` lists every item of a long test, and waits for diagnostics that are slow at its size.
        `se` adds standard errors, and `stability` that many resamples. Either also takes what
        `standard_errors()` or `stability()` returned. A notebook shows the text as tables.
        """
        from sparsemirt.present.summary import summary

        return summary(self._state, full=full, se=se, stability=stability)

    def plot(self, kind: str = "loadings", *, items: Any = None) -> "Figure":
        """A Matplotlib figure: "loadings", "levels", "path", "curves", "information", "scores",
        "groups", or "wright" for the persons against the items.

        `items` names the items to draw in "curves", "information" or "wright".
        """
        from sparsemirt.present.figures import plot

        return plot(self._state, kind, items)

    def report(
        self,
        path: str | PathLike[str],
        *,
        full: bool = False,
        se: "bool | StandardErrors" = False,
        stability: "int | Stability | None" = None,
    ) -> None:
        """Write one HTML file that works offline, with the figures and tables of every item.

        The other arguments add diagnostics, as for `summary`.
        """
        from sparsemirt.present.report import report

        report(self._state, path, full=full, se=se, stability=stability)

    def save(self, path: str | PathLike[str], responses: bool = False) -> None:
        """Write a file of plain data for `load`. Respondents' answers go in only if `responses`."""
        from sparsemirt.diagnostics.standard_errors.contrasts import keep_contrast_errors
        from sparsemirt.diagnostics.standard_errors.pairs import keep_pair_errors

        keep_pair_errors(self._state)
        keep_contrast_errors(self._state)
        saved.write(self._state, path, flag(responses, "responses"))


def load(path: str | PathLike[str]) -> Fit:
    """Open a fit that was saved from Python, R or the command line. No code in it is ever run."""
    return Fit(saved.read(path))


def from_parameters(
    table: Any,
    D: float = USUAL_D,
    codes: Any = None,
    *,
    itemtype: Any = None,
    link: str | None = None,
    mean: Any = None,
    covariance: Any = None,
    missing: Any = None,
) -> Fit:
    """A fit without data, from published item parameters. It scores, simulates, plots and saves.

    Whatever neither the table nor an argument says of the metric, the codes or the factors'
    correlations is assumed with a warning.

    Parameters
    ----------
    table
        A DataFrame or a path, with the items in its index or in a column `item`. It has either
        mirt's `a1`, `a2`, ... with `d` or `d1`, `d2`, ..., or the IRT form `a` with `b` or `b1`,
        `b2`, .... Lower asymptotes are in `c` or `g`.
    D
        The logistic's scaling constant: 1, or 1.7 for parameters in the normal metric.
    codes
        The answers that stand for the categories, from low to high, or just the lowest of a run of
        whole numbers. One for all items, or a mapping by item.
    itemtype
        As in `sparse_mirt`. By default an item with several thresholds is graded.
    link
        "probit" for the normal ogive itself, in place of the logistic.
    mean, covariance
        Of the factors in the population: by default zero and the identity.
    missing
        Codes that mean no answer in the data to be scored.

    Examples
    --------
    >>> bank = pd.DataFrame({"a": [1.2, 0.8], "b": [-0.5, 1.0]}, index=["x", "y"])
    >>> from_parameters(bank, D=1.7).scores({"x": [1], "y": [0]}).shape
    (1, 1)
    """
    state = published_state(
        table, D, codes, itemtype=itemtype, link=link, mean=mean, covariance=covariance,
        missing=missing,
    )  # fmt: skip
    warn(state.data_notes)
    return Fit(state)


def _persons(data: Any, group: Any, covariates: Any, *unseen: Any) -> scoring.Persons:
    checked = (choice(value, "unseen", TREATMENTS) for value in unseen)
    return scoring.Persons(as_table(data), group, covariates, *checked)


def _unpickle(
    data: bytes, index: pd.Index | None, threads: int | None, verbose: bool | None
) -> Fit:
    """Pickles name this function, so it keeps its name, place and arguments."""
    return Fit(replace(saved.from_bytes(data), index=index, threads=threads, verbose=verbose))
