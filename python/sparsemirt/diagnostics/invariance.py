"""The ladder of measurement invariance: one structure, with more and more of it held equal."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sparsemirt.diagnostics.model_fit.fit_indices import fit_indices_with_notes
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.finish import refit
from sparsemirt.estimate.problem import Problem
from sparsemirt.messages import arg, item_names
from sparsemirt.model.restrictions.invariance import LADDER, unseen_thresholds
from sparsemirt.posterior.sample import Sample
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState

# The larger model that each is tested against.
_AGAINST = {"metric": "configural", "scalar": "metric", "partial": "configural"}
_INDICES = {"M2": "M2", "df": "M2_df"} | {name: name for name in ("RMSEA", "SRMSR", "TLI", "CFI")}


def invariance(state: FitState) -> pd.DataFrame:
    """`Fit.invariance`."""
    if not (state.background and state.background.groups):
        raise DataError(
            f"Invariance needs a fit that was made with {arg('group')} or {arg('wave')}."
        )
    if state.settings.fixed is not None:
        raise DataError(
            f"Invariance frees the items' parameters, which {arg('fixed')} holds. Fit without it."
        )
    responses, fits = state.fitted_responses("Testing invariance"), {}
    sample, settings = Sample.patterns(responses), replace(state.settings, lambda0=None, dif=None)
    with state.runner() as runner:
        problem = Problem(sample, settings, runner)
        for name, shared in LADDER.items():
            runner.report(f"Fitting the {name} model")
            final = refit(problem, state.model, shared)
            fits[name] = replace(state, outcome=replace(state.outcome, final=final))
    fits["partial"] = state

    rows = []
    notes: list[str] = []
    for own in fits.values():
        indices, said = fit_indices_with_notes(own)
        loglik, count = own.model.loglik + own.size.log_jacobian, own.table.nfree
        row = {"loglik": loglik, "nparameters": count, "AIC": 2 * (count - loglik)}
        rows.append(
            row | {"BIC": own.bic(own.model)} | indices[list(_INDICES)].rename(_INDICES).to_dict()
        )
        notes += said
    table = pd.DataFrame(rows, pd.Index(list(fits), name="model"))
    table["against"] = pd.Series(_AGAINST, dtype=object)
    larger = table.reindex(table.against).set_axis(table.index)
    table["X2"] = 2 * (larger.loglik - table.loglik) / responses.design_effect
    table["df"] = larger.nparameters - table.nparameters
    table["p"] = chdtrc(table.df.where(table.df > 0), table.X2.clip(lower=0))

    tallies = np.array([part.tallies for part in sample.by_group()])
    unseen = unseen_thresholds(state.table, tallies) & tallies.any(axis=2, keepdims=True)
    if (bare := unseen.any(axis=(0, 2))).any():
        notes.append(
            f"In some group nobody chose a category of {item_names(state.item_names[bare])}. The "
            "thresholds beside it stay equal to the reference's in every model."
        )
    if loose := [name for name, own in fits.items() if not own.model.converged]:
        notes.append(f"The tests are unreliable, since {listing(loose)} did not converge.")
    warn(dict.fromkeys(notes))
    return table
