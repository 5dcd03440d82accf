"""A fit as the plain list that R keeps, and back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.bridge.values import data_frame
from sparsemirt.bridge.wording import for_r
from sparsemirt.present import drawing
from sparsemirt.present.summary import summary
from sparsemirt.results import saved, structure
from sparsemirt.results.fit import Fit

_MEMBERS = (
    *("nfactors", "ntraits", "traits", "nobs", "link", "converged", "loglik", "loglik_se", "bic"),
    *("slopes", "intercepts", "loadings", "communalities", "factor_cor", "inclusion", "chains"),
)


def pack(fit: Fit) -> dict[str, Any]:
    """Its members, whatever R prints without Python, and the saved form for everything else."""
    analysis = fit._analysis
    return {
        **{name: getattr(fit, name) for name in _MEMBERS},
        "notes": tuple(map(for_r, fit.notes)),
        "levels": data_frame(fit.levels),
        "items": data_frame(fit.items),
        "path": data_frame(fit.path.reset_index()),
        "factors": data_frame(structure.factors(analysis)),
        "npar": analysis.nparameters(analysis.model),
        "seed": analysis.settings.seed,
        "internal": {
            "coef": {metric: fit.coef(metric) for metric in ("logit", "probit")},
            "correlated": analysis.settings.correlated and fit.nfactors > 1,
            "item_groups": data_frame(structure.groups(analysis).reset_index()),
            "drawing": plans(fit),
            "summary": str(summary(fit, "r", restate=for_r, brief=True)),
            "threads": analysis.threads,
            "verbose": analysis.verbose,
            "saved": saved.to_bytes(analysis, analysis.responses is not None),
        },
    }


def plans(fit: Fit) -> dict[str, Any]:
    """What the figures of the loadings and the levels show."""
    loadings = drawing.loading_map(fit._analysis)
    return {
        **loadings._asdict(),
        "rows": data_frame(loadings.rows),
        "factors": tuple(loadings.factors),
        "tree": data_frame(drawing.level_tree(fit._analysis)),
    }


def unpack(fit: dict[str, Any]) -> Fit:
    """From the `saved`, `threads` and `verbose` that `pack` gave."""
    analysis = saved.from_bytes(fit["saved"])
    return Fit(replace(analysis, threads=fit["threads"], verbose=fit["verbose"]))


def in_codes(fit: Fit, categories: pd.DataFrame) -> pd.DataFrame:
    """Ordinal items' categories, counted from 0, as the user's own codes."""
    columns = dict(categories.items())
    for item in fit._analysis.codebook.fitted:
        if item.codes:
            chosen = categories[item.name].fillna(-1).to_numpy(int)
            worded = any(isinstance(code, str) for code in item.codes)
            codes = pd.Categorical.from_codes(chosen, item.codes, ordered=True)
            columns[item.name] = codes if worded else np.asarray(codes.astype(object))
    return pd.DataFrame(columns, categories.index)
