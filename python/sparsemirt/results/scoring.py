"""What a model says of persons: scores, draws, expected responses and likelihoods."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.background.coding import code_new_persons
from sparsemirt.data.background.waves import code_new_rows
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.coding import Coded, code_new
from sparsemirt.data.table import column_name
from sparsemirt.errors import DataError
from sparsemirt.limits import check_memory
from sparsemirt.messages import arg, row_name
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import spreads
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior import grid
from sparsemirt.posterior.ep.sweeper import Moments, blocks, moments, tables_for
from sparsemirt.posterior.exact.posterior import Drawn, Posterior, random_keys
from sparsemirt.posterior.sample import Sample, content_keys
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState
from sparsemirt.results.tables import units
from sparsemirt.results.unseen import code_leniently
from sparsemirt.results.waves import Unfolded
from sparsemirt.runtime.runner import Runner

_LIKELIHOOD_DRAWS = 512
# Below this effective share of its proposals, a chain may not have forgotten its start.
_LEAST_SHARE = 0.1


class Persons(NamedTuple):
    """The arguments that say whom to score. Without `data`, it is those who were fitted.

    unseen: one of `TREATMENTS`, or None where the user has no such argument.
    """

    data: Any = None
    group: Any = None
    covariates: Any = None
    unseen: str | None = None

    def coded(self, state: FitState, purpose: str) -> tuple[Responses, pd.Index]:
        if self.data is not None:
            coded = self._new(state)
            warn(coded.notes)
            return coded.responses, coded.index
        for name in ("group", "covariates"):
            if getattr(self, name) is not None:
                raise DataError(f"{arg(name)} describes new persons, and so needs {arg('data')}.")
        return state.fitted_responses(f"{purpose} without {arg('data')}"), state.index

    def _new(self, state: FitState) -> Coded:
        def code(codebook: Codebook) -> Coded:
            if state.published and self.group is None and self.covariates is None:
                return code_new(self.data, codebook, "Answers must be among the items' codes")
            if state.background and state.background.panel:
                return code_new_rows(
                    self.data, codebook, state.background, self.group, self.covariates
                )
            given = codebook, state.background, self.group, self.covariates
            return code_new_persons(self.data, *given)

        if self.unseen not in (None, "error"):
            return code_leniently(code, state.codebook, self.unseen)
        try:
            return code(state.codebook)
        except DataError as error:
            if self.unseen is None or "Its codes are" not in error.message:
                raise
            advice = f"To score it all the same, set {arg('unseen')} to 'nearest' or 'missing'."
            if state.published:
                advice = f"If the answers count from elsewhere, set {arg('codes')}. {advice}"
            raise DataError(f"{error.message.marked} {advice}") from None


def scores(state: FitState, persons: Persons | None, se: bool) -> pd.DataFrame:
    responses, index = (persons or Persons()).coded(state, "Scoring")
    return labelled_scores(state, posterior_scores(state, responses), index, se)


def posterior_scores(state: FitState, responses: Responses) -> Array:
    """(N, 2K) the factors' posterior means, and then their standard deviations."""
    origin = state.origin

    def summarise(moments: Moments, _: Parameters) -> Array:
        own = slice(state.nfactors)
        return np.hstack([moments.means[:, own] + origin, spreads(moments.covariances)[:, own]])

    table = from_moments(state, responses, summarise, 2 * state.nfactors, state.has_given_items)
    table[responses.lengths == 0] = np.nan
    return table


def labelled_scores(state: FitState, table: Array, index: pd.Index, se: bool) -> pd.DataFrame:
    names = state.factor_names + [f"SE_{name}" for name in state.factor_names]
    return pd.DataFrame(table, index, names).iloc[:, : None if se else len(names) // 2]


def predict(state: FitState, persons: Persons) -> pd.DataFrame:
    (responses, index), items = persons.coded(state, "Predicting"), state.codebook.fitted
    check_memory(16 * len(index) * len(items), f"Predicting {len(index):,} by {len(items):,} cells")
    values = [item.scores for item in items]

    def expect(moments: Moments, parameters: Parameters) -> Array:
        slopes = parameters.slopes
        outer = (slopes[:, :, None] * slopes[:, None, :]).reshape(len(items), -1)
        means = slopes @ moments.means.T
        variances = outer @ moments.covariances.reshape(len(moments.means), -1).T
        return np.column_stack([
            FAMILIES[family].expected(means[j], variances[j], *parameters.item(j), values[j])
            for j, family in enumerate(parameters.families)
        ])  # fmt: skip

    centre, scale = units(state.codebook)
    expected = from_moments(state, responses, expect, len(items))
    return pd.DataFrame(centre + scale * expected, index, _columns(state, persons.data))


def _columns(state: FitState, data: Any) -> list[Any]:
    """The items under the labels that these data have, so that the two tables line up."""
    if not isinstance(data, pd.DataFrame):
        return state.column_labels
    own = {column_name(label): label for label in data.columns if not isinstance(label, tuple)}
    return [own.get(*both) for both in zip(state.codebook.names, state.column_labels, strict=True)]


def sample_scores(state: FitState, persons: Persons, draws: int, seed: int) -> Array:
    responses, _ = persons.coded(state, "Drawing")
    with state.runner() as runner:
        if waves := Unfolded.of(state.table, responses):
            theta = draw(waves.responses, waves.table, draws, seed, runner).theta
            theta = waves.by_row(theta, responses.npersons)
        else:
            theta = draw(responses, state.table, draws, seed, runner).theta
    theta = theta[:, :, : state.nfactors]
    theta += state.origin
    theta[responses.lengths == 0] = np.nan
    return theta


def log_likelihood(state: FitState, persons: Persons) -> pd.Series:
    responses, index = persons.coded(state, "The log-likelihood")
    table, scale = state.table, units(state.codebook)[1]
    if waves := Unfolded.of(table, responses):
        # A person's waves have one likelihood between them.
        known = np.flatnonzero(waves.responses.lengths > 0)
        table, responses, scale = (
            waves.table,
            waves.responses.take(known),
            np.tile(scale, len(waves.factors)),
        )
        index = index.get_level_values(0)[waves.rows[known].max(axis=1)]
    with state.runner() as runner:
        values, _ = likelihoods(responses, table, state.settings.seed, runner)
    return pd.Series(values + log_jacobians(responses, scale), index, name="loglik")


def draw(
    responses: Responses, table: ParameterTable, draws: int, seed: int, runner: Runner
) -> Drawn:
    """Posterior draws for every row, with a warning where rejection had to be given up."""
    npersons, width = responses.npersons, table.shape.nfactors + table.nfurther
    check_memory(8 * npersons * draws * width, f"{draws:,} draws for each of {npersons:,}")
    posteriors, keys = _posteriors(responses, table, runner), random_keys(npersons, seed)
    parts = [posterior.draw(draws, keys[posterior.sample.rows]) for posterior in posteriors]
    drawn, tilted = Drawn(*_by_row(posteriors, parts)), posteriors[0].tilted
    if tilted and (chained := np.flatnonzero(drawn.acceptance == 0)).size:
        share = drawn.effective_share[chained].min()
        warn([
            f"Too few proposals were accepted for {len(chained)} of {npersons} persons, first in "
            f"{row_name(chained[0])}. Their draws come from Metropolis chains on the weighted "
            f"proposals, whose effective sample size is {share:.0%} of their number or more."
        ])  # fmt: skip
    if (poor := np.flatnonzero(drawn.effective_share < _LEAST_SHARE)).size and not tilted:
        warn([
            f"The proposals are poor for {len(poor):,} of {npersons:,} persons, first in "
            f"{row_name(poor[0])}, so their draws may be off. Their answers are all but "
            "impossible under these items and this prior."
        ])  # fmt: skip
    return drawn


def likelihoods(
    responses: Responses, table: ParameterTable, seed: int, runner: Runner
) -> tuple[Array, Array]:
    """Each row's log-likelihood and its variance. Neither depends on the other rows."""
    posteriors = _posteriors(responses, table, runner)
    keys = content_keys(responses) ^ random_keys(1, seed)
    parts = [own.log_likelihood(_LIKELIHOOD_DRAWS, keys[own.sample.rows]) for own in posteriors]
    values, variances = _by_row(posteriors, parts)
    return values, variances


def log_jacobians(responses: Responses, scale: Array) -> Array:
    """(N,) what standardising continuous items by `scale` took from each row's log-likelihood."""
    totals, answered = np.zeros(responses.npersons), responses.lengths > 0
    if np.any(scale != 1):
        starts = responses.indptr[:-1][answered]
        totals[answered] = np.add.reduceat(-np.log(scale)[responses.items], starts)
    return totals


class Posteriors:
    """Persons' posterior moments under one group's items.

    They are EP's, unless a grid can serve and is asked for `exactly`, or guessing makes EP rough.
    """

    def __init__(self, items: Parameters, exactly: bool = False) -> None:
        self.items, (self._layout, self._tables) = items, tables_for(items)
        self._on_grid = (exactly or items.guess is not None) and grid.serves(items)
        self._grids: dict[int, tuple[Array, Array]] = {}

    def _grid(self, means: Array | None) -> tuple[Array, Array]:
        """Its nodes and their log-chances, about a prior mean that everyone shares."""
        unit = spreads(self.items.factor_cor).item()
        centre = round(means.item() / unit) if means is not None and len(means) == 1 else 0
        if centre not in self._grids:
            theta = unit * (centre + grid.STEPS)
            self._grids[centre] = theta, grid.log_chances(self.items, theta)
        return self._grids[centre]

    def of(self, sample: Sample, means: Array | None) -> Moments:
        """means: the prior's, as `Tables.prior_means` takes them."""
        tables = self._tables
        if means is not None:
            tables = tables._replace(prior_means=np.ascontiguousarray(means))
        if not self._on_grid:
            return moments(sample, self._layout, tables)
        found = grid.moments(sample, self._layout, tables, *self._grid(means))
        if (long := sample.responses.lengths[sample.rows] > grid.MOST_ANSWERS).any():
            found.means[long], found.covariances[long] = moments(
                sample.among(long), self._layout, tables
            )
        return found


def from_moments(
    state: FitState,
    responses: Responses,
    function: Callable[[Moments, Parameters], Array],
    width: int,
    exactly: bool = False,
) -> Array:
    """(N, width) `function` of the `Posteriors` and the group's items, with the pairs' factors."""
    table, tasks = np.full((responses.npersons, width), np.nan), []
    waves = Unfolded.of(state.table, responses)
    model, persons = waves[:2] if waves else (state.table, responses)
    for sample, items, means in by_group(Sample.everyone(persons), model):
        posteriors = Posteriors(items, exactly)
        tasks += [(sample.part(*span), posteriors, means) for span in blocks(sample)]

    def fill(task: tuple[Sample, Posteriors, Array | None]) -> None:
        part, posteriors, means = task
        found = part.rows, posteriors.of(part, means), posteriors.items
        for rows, own, items in waves.by_wave(*found) if waves else [found]:
            table[rows] = function(own, items)

    with state.runner() as runner:
        runner.map(fill, tasks, "Scoring")
    return table


def by_group(
    sample: Sample, table: ParameterTable
) -> list[tuple[Sample, Parameters, Array | None]]:
    """The persons, items and prior means of each group that has anyone in it."""
    models = table.by_group(sample.responses)
    parts = zip(sample.by_group(len(models)), models, strict=True)
    return [(part, *model) for part, model in parts if len(part.rows)]


def _posteriors(responses: Responses, table: ParameterTable, runner: Runner) -> list[Posterior]:
    groups = by_group(Sample.in_order(responses), table)
    return [Posterior.of(part, items, runner, means) for part, items, means in groups]


def _by_row(posteriors: list[Posterior], parts: Sequence[tuple[Array, ...]]) -> list[Array]:
    """The groups' results, put back in the order of the rows."""
    if len(parts) == 1:
        return list(parts[0])
    order = np.argsort(np.concatenate([posterior.sample.rows for posterior in posteriors]))
    return [np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)]
