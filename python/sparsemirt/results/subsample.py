"""A random part of a fit's persons, for figures and checks that do not need them all."""

from dataclasses import replace

import numpy as np

from sparsemirt.results.analysis import Analysis


def subsample(analysis: Analysis, most: int) -> Analysis:
    """The same model with at most `most` of the persons who count. `size` stays that of all."""
    responses = analysis.fitted_responses("Drawing a subsample")
    counted = np.flatnonzero((responses.lengths > 0) & (responses.weights > 0))
    if len(counted) <= most or analysis.index is None:
        return analysis
    rows = np.sort(np.random.default_rng(analysis.settings.seed).choice(counted, most, False))
    return replace(analysis, responses=responses.take(rows), index=analysis.index[rows])
