"""The covariance of the estimates and the fit indices with groups, live against mirt."""

import numpy as np
import pandas as pd
import pytest
from rcalls import call, need

from sparsemirt import simulate, sparse_mirt


def simulated(ncategories):
    """Three groups, with a minor factor and a biased item for the indices to find."""
    slopes = np.column_stack([np.resize([1.6, 1.1, 1.3], 8), [1.0] * 3 + [0.0] * 5])
    cuts = np.linspace(1, -1, ncategories - 1) * (ncategories > 2)
    parts = []
    for g, (n, mean, spread) in enumerate([(700, 0, 1), (500, 0.5, 1.2), (900, -0.3, 0.8)]):
        levels = np.resize([-0.5, 0.3, 0.8], 8) + mean * slopes[:, 0] + 0.4 * g * np.eye(8)[7]
        own = simulate(slopes * [spread, 1], levels[:, None] + cuts, n, link="logit", seed=g)
        parts.append(own.assign(g=g))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("name", ["binary", "graded", "verbal aggression"])
def test_against_multiple_group(name, request, within):
    need("mirt")
    if name == "verbal aggression":
        data = pd.read_csv(request.getfixturevalue("shared") / "data/groups/verbagg_sex.csv")
        data["g"] = pd.factorize(data.pop("group"))[0]
    else:
        data = simulated(2 if name == "binary" else 4)
    items = data.drop(columns="g")
    pattern = np.ones((items.shape[1], 1))
    with pytest.warns() if name == "verbal aggression" else np.errstate():
        fit = sparse_mirt(data, pattern=pattern, group="g", dif=False, link="logit", lambda1=1e-4)
    theirs = call("mirt_invariant_groups", items, data.g)

    # In mirt's order, where an intercept is minus a threshold and a mean precedes its variance.
    rows = fit.parameters.query("free > 0").drop_duplicates("free").reset_index(drop=True)
    item = rows.lhs.where(rows.op == "|", rows.rhs).map(
        pd.Series(range(len(pattern)), items.columns)
    )
    order = np.lexsort((rows.op == "~~", item.fillna(len(pattern) + rows.group.astype(float))))
    signs = np.where(rows.op == "|", -1, 1)[order]
    ours = fit.vcov().to_numpy()[np.ix_(order, order)] * np.outer(signs, signs)
    errors, expected = np.sqrt(np.diag(ours)), np.sqrt(np.diag(theirs["vcov"]))
    within("errors", np.abs(errors / expected - 1).max(), 0.05)
    gaps = ours / np.outer(errors, errors) - theirs["vcov"] / np.outer(expected, expected)
    within("their correlations", np.abs(gaps).max(), 0.03)

    indices, (m2, df, rmsea, tli, cfi) = fit.fit_indices(), theirs["indices"]
    assert indices.df == df
    within("M2", abs(indices.M2 / m2 - 1), 0.02)
    within("RMSEA", abs(indices.RMSEA - rmsea), 0.005)
    within("TLI and CFI", max(abs(indices.TLI - tli), abs(indices.CFI - cfi)), 0.005)
