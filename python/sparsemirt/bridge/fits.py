"""A fit as the plain list that R keeps, and back."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.bridge.values import data_frame
from sparsemirt.bridge.wording import R
from sparsemirt.diagnostics.likelihood_ratio import design_effect
from sparsemirt.diagnostics.standard_errors.contrasts import contrasts
from sparsemirt.fit import Fit
from sparsemirt.io import saved
from sparsemirt.model.families.guessing import PRIOR_MEAN, PRIOR_SD
from sparsemirt.present import drawing
from sparsemirt.present.differences.intervals import contrast_intervals, dif_intervals
from sparsemirt.present.summary import summary
from sparsemirt.results import estimates, structure, tables
from sparsemirt.results.comparisons.groups import EVERYONE

_MOST_KEPT_BYTES = 20_000_000
_MEMBERS = (
    *("nfactors", "ntraits", "traits", "nobs", "link", "converged", "loglik", "loglik_se", "bic"),
    *("nparameters", "aic", "level_probabilities"),
    *("slopes", "intercepts", "loadings", "communalities", "factor_cor", "inclusion", "chains"),
)


def pack(fit: Fit) -> dict[str, Any]:
    """Its members, whatever R prints without Python, and the saved form for everything else."""
    state, pattern = fit._state, fit._state.settings.pattern
    return {
        **{name: getattr(fit, name) for name in _MEMBERS},
        "notes": tuple(map(R.word, fit.notes)),
        "levels": data_frame(fit.levels),
        "items": data_frame(fit.items),
        "groups": data_frame(fit.groups.set_axis(fit.groups.index.map(str))),
        "dif": data_frame(fit.dif.astype({"group": str})),
        "regression": fit.regression,
        "parameters": data_frame(fit.parameters.astype({"group": str})),
        "path": data_frame(fit.path.reset_index()),
        "factors": data_frame(structure.factors(state)),
        # Before the saved form, which then keeps their errors.
        "contrasts": data_frame(contrasts(state).astype({"term": str})),
        "residual_cor": data_frame(fit.residual_cor),
        "npar": fit.nparameters,
        "seed": state.settings.seed,
        "internal": {
            "coef": _coefficients(fit),
            "estimates": data_frame(estimates.estimates(state)),
            "populations": _populations(fit),
            "guess_prior": (PRIOR_MEAN, PRIOR_SD),
            "correlated": state.settings.correlated and fit.nfactors > 1,
            "confirmatory": pattern is not None and not np.isnan(pattern).any(),
            "drawing": plans(fit),
            "summary": str(summary(state, R, brief=True)),
            "published": state.published,
            "design_effect": design_effect(state),
            "waves": state.table.shape.nwaves,
            "threads": state.threads,
            "verbose": state.verbose,
            "saved": saved.to_bytes(state, state.responses is not None),
        },
    }


def _coefficients(fit: Fit, group: int = 0) -> dict[str, pd.DataFrame]:
    return {name: tables.coefficients(fit._state, name, group) for name in ("logit", "probit")}


def _populations(fit: Fit) -> dict[str, Any] | None:
    """Each group's items, and the distribution of its factors."""
    population, labels = fit._state.table.population, list(fit.groups.index) or [EVERYONE]
    if not fit._state.needs_table:
        return None
    factors = fit._state.factor_names
    return {
        str(label): {
            "coef": _coefficients(fit, g),
            "means": population.means[g],
            "cov": pd.DataFrame(population.covariances[g], factors, factors),
        }
        for g, label in enumerate(labels)
    }


def plans(fit: Fit) -> dict[str, Any]:
    """What the figures show."""
    loadings = drawing.loading_map(fit._state)
    return {
        **loadings._asdict(),
        "rows": data_frame(loadings.rows),
        "factors": tuple(loadings.factors),
        "contrasts": data_frame(contrast_intervals(fit._state)),
        "dif": data_frame(dif_intervals(fit._state)),
        "curves": tuple(drawing.strongest_items(fit._state)),
        "tree": data_frame(drawing.level_tree(fit._state)),
    }


def unpack(fit: dict[str, Any]) -> Fit:
    """From the `saved`, `threads` and `verbose` that `pack` gave."""
    opened = _kept if len(fit["saved"]) < _MOST_KEPT_BYTES else _open
    return opened(bytes(fit["saved"]), fit["threads"], fit["verbose"])


def _open(data: bytes, threads: int | None, verbose: bool | None) -> Fit:
    return Fit(replace(saved.from_bytes(data), threads=threads, verbose=verbose))


# An adaptive test asks of one fit again and again.
_kept = lru_cache(maxsize=1)(_open)
