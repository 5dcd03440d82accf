"""Coded answers, groups and covariates back in the user's own terms."""

from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.background import Background
from sparsemirt.model.responses import Responses
from sparsemirt.results.state import FitState


def in_codes(state: FitState, categories: pd.DataFrame) -> pd.DataFrame:
    """Ordinal items' categories, counted from 0, as the user's own codes."""
    columns = dict(categories.items())
    for item in state.codebook.fitted:
        if item.codes:
            chosen = categories[item.name].fillna(-1).to_numpy(int)
            worded = any(isinstance(code, str) for code in item.codes)
            codes = pd.Categorical.from_codes(chosen, item.codes, ordered=True)
            columns[item.name] = (
                codes if worded else pd.Series(codes.astype(object)).infer_objects().values
            )
    return pd.DataFrame(columns, categories.index)


def group_labels(background: Background | None, persons: Responses) -> pd.Series | None:
    if background is None or persons.groups is None:
        return None
    labels = [str(label) for label in background.groups]
    return pd.Series(pd.Categorical.from_codes(persons.groups, labels))


def design(background: Background | None, persons: Responses) -> pd.DataFrame | None:
    """The regression's terms, no longer centred."""
    if background is None or persons.covariates is None:
        return None
    return pd.DataFrame(persons.covariates + background.centres, columns=background.terms)


def beside(answers: pd.DataFrame, background: Background | None, persons: Responses) -> Any:
    """The answers, and then the group and the covariates under the names that scoring looks for.

    The fit keeps neither for a person who answered nothing.
    """
    if background is None:
        return answers
    columns: dict[str, Any] = {}
    if (panel := background.panel) and persons.groups is not None:
        group, wave = np.divmod(persons.groups, len(panel.waves))
        columns[panel.person] = 1 + (
            np.arange(len(wave)) if persons.persons is None else persons.persons
        )
        columns[panel.wave] = pd.Categorical.from_codes(wave, panel.waves)
        if panel.groups:
            columns[background.column or "group"] = pd.Categorical.from_codes(group, panel.groups)
    elif (labels := group_labels(background, persons)) is not None:
        columns[background.column or "group"] = labels
    if (terms := design(background, persons)) is not None:
        for covariate in background.covariates:
            own = terms[covariate.terms].to_numpy()
            if covariate.levels:
                codes = (own > 0.5) @ np.arange(1, len(covariate.levels))
                levels = [str(level) for level in covariate.levels]
                columns[covariate.name] = pd.Categorical.from_codes(codes, levels)
            else:
                columns[covariate.name] = own[:, 0]
    known = pd.DataFrame(columns)[persons.lengths > 0].reindex(range(len(answers)))
    return pd.concat([answers, known.set_axis(answers.index)], axis=1)
