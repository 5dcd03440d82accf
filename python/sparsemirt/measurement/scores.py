"""`Fit.scores`, by each of its methods, and what to warn of in them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.values import choice
from sparsemirt.arrays import Array
from sparsemirt.errors import DataError
from sparsemirt.measurement import modes
from sparsemirt.measurement.calibration import calibration_note
from sparsemirt.messages import arg, item_names, row_name
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.sample import Sample
from sparsemirt.results import scoring
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

METHODS = ("EAP", "MAP", "ML", "WLE")


def scores(state: FitState, persons: scoring.Persons, se: bool, method: Any) -> pd.DataFrame:
    method = choice(method, "method", METHODS)
    if method != "EAP" and state.table.independent(state.items, 0).nfactors > state.nfactors:
        pairs = state.item_names[state.table.pairs[:1].ravel()]
        what = f"correlated residuals, as between {item_names(pairs)}"
        what = what if len(pairs) else "covariates that act on items directly"
        raise DataError(f"{arg('method', method)} does not take {what}. The default, 'EAP', does.")
    responses, index = persons.coded(state, "Scoring")
    if method != "EAP":
        # Only the posterior mean draws on a person's other waves.
        responses = replace(responses, persons=None, nwaves=1)
    table = scoring.posterior_scores(state, responses)
    if method != "EAP" and state.nfactors:
        table = _by_modes(state, responses, table[:, : state.nfactors], method)
    if se and persons.data is not None:
        warn(calibration_note(state, table[:, state.nfactors :]))
    return scoring.labelled_scores(state, table, index, se)


def _by_modes(state: FitState, responses: Responses, start: Array, method: str) -> Array:
    """(N, 2K) the scores and their errors."""
    nfactors, origin = state.nfactors, state.origin
    table = np.full((responses.npersons, 2 * nfactors), np.nan)
    converged, answered = np.ones(responses.npersons, bool), responses.lengths > 0
    tasks = []
    for sample, items, means in scoring.by_group(Sample.in_order(responses), state.table):
        rows, size = sample.rows[answered[sample.rows]], modes.block_size(items, method)
        means = np.broadcast_to(0.0 if means is None else means, start.shape)
        tasks += [(rows[at : at + size], items, means) for at in range(0, len(rows), size)]

    def fill(task: Any) -> None:
        rows, items, means = task
        found = modes.modes(responses.take(rows), items, means[rows], start[rows] - origin, method)
        table[rows] = np.hstack([found.scores + origin, found.errors])
        converged[rows] = found.converged

    with state.runner() as runner:
        runner.map(fill, tasks, "Scoring")
    found = table[:, :nfactors]
    remarks = {
        "have an infinite score, since their answers are at one end of a scale. 'WLE', 'MAP' and "
        "'EAP' are finite for them": np.isinf(found).any(axis=1),
        "have a missing score, since their answers say nothing of a factor apart from the others. "
        "'MAP' and 'EAP' give it from the population": np.isnan(found).any(axis=1) & answered,
        "have a score that was still moving when the iterations stopped": ~converged,
    }
    warn(
        f"By {method}, {rows.sum():,} of {len(rows):,} persons, first in "
        f"{row_name(rows.argmax())}, {remark}."
        for remark, rows in remarks.items()
        if rows.any()
    )
    return table
