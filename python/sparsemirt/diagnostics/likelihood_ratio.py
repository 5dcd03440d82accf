"""Fits of the same data side by side, each tested against the next smaller one."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from sparsemirt.data.codebook import KINDS, Item
from sparsemirt.diagnostics.nesting import Nesting, nesting
from sparsemirt.errors import DataError
from sparsemirt.messages import item_names, quoted
from sparsemirt.results.comparisons.dif import rows_of
from sparsemirt.results.state import FitState

_FORMATS = {"nparameters": "{:.0f}", "df": "{:.0f}", "p": "{:.4f}"}


@dataclass(frozen=True, eq=False, repr=False)
class Tests:
    """table: a row for each model, from the fewest parameters. notes: what limits the tests."""

    table: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        cells = {
            name: values.map(_FORMATS.get(str(name), "{:.2f}").format, na_action="ignore")
            for name, values in self.table.items()
        }
        shown = pd.DataFrame(cells).fillna("").replace({"p": {"0.0000": "<0.0001"}})
        return "\n\n".join([shown.to_string(), *self.notes])


def likelihood_ratios(fits: Mapping[str, FitState]) -> Tests:
    """`p` is missing where a model is known not to be nested in the next."""
    from scipy.special import chdtrc

    rows, notes = {name: _row(state) for name, state in fits.items()}, []
    names = sorted(rows, key=lambda name: rows[name]["nparameters"])
    for before, name in pairwise(names):
        row, (found, said) = rows[name], check_pair({own: fits[own] for own in (before, name)})
        row["X2"] = 2 * (row["loglik"] - rows[before]["loglik"]) / design_effect(fits[name])
        row["df"] = row["nparameters"] - rows[before]["nparameters"]
        if row["df"] and found != "not nested":
            row["p"] = float(chdtrc(row["df"], max(row["X2"], 0.0)))
        notes += said
    table = pd.DataFrame([rows[name] for name in names], pd.Index(names, name="model"))
    return Tests(table.astype({"nparameters": int}).rename_axis(None), tuple(dict.fromkeys(notes)))


def design_effect(state: FitState) -> float:
    """What a χ² is divided by for survey weights, as in Rao and Scott's first-order correction."""
    return 1.0 if state.responses is None else state.responses.design_effect


def check_pair(fits: Mapping[str, FitState]) -> tuple[Nesting, list[str]]:
    """Refuse two fits of different data, and say what their test cannot be trusted for."""
    ranked = sorted(fits.items(), key=lambda pair: pair[1].nparameters(pair[1].model))
    (one, smaller), (other, larger) = ((quoted(name), state) for name, state in ranked)
    if difference := _difference(smaller, larger):
        raise DataError(f"The fits must be of the same data, but {one} and {other} {difference}.")
    found, notes = nesting(smaller, larger), []
    if found == "not nested":
        return found, [
            f"The model of {one} is not nested in that of {other}, so the likelihood-ratio test "
            "does not apply. Compare them by AIC or BIC."
        ]
    if smaller.nparameters(smaller.model) == larger.nparameters(larger.model):
        if found != "unknown":
            notes.append(f"The models of {one} and {other} are equivalent, which leaves no test.")
        return found, notes
    if found == "unknown":
        notes.append(
            f"The test takes {one} to be nested in {other}. The models are too large to check that."
        )
    if found == "edge":
        notes.append(
            f"The model of {one} lies at the edge of that of {other}, where a correlation is 1 or "
            "a factor or an asymptote vanishes. The p-value is then only a rough guide."
        )
    if learnt := [name for name, state in ((one, smaller), (other, larger)) if _was_learnt(state)]:
        notes.append(
            f"The data chose some of the parameters of {' and '.join(learnt)}, so the p-value is "
            "too small. It holds for models that were written beforehand."
        )
    if (effect := design_effect(larger)) > 1:
        notes.append(f"The χ² is divided by {effect:.3g}, the design effect of the survey weights.")
    if loose := [name for name, s in ((one, smaller), (other, larger)) if not s.model.converged]:
        notes.append(f"The test is unreliable, since {' and '.join(loose)} did not converge.")
    return found, notes


def _row(state: FitState) -> dict[str, float]:
    count, loglik = state.nparameters(state.model), state.model.loglik + state.size.log_jacobian
    return {
        **{"nparameters": count, "loglik": loglik, "loglik_se": state.model.loglik_se},
        **{"AIC": 2 * (count - loglik), "BIC": state.bic(state.model)},
        **dict.fromkeys(("X2", "df", "p"), np.nan),
    }


def _was_learnt(state: FitState) -> bool:
    settings, table = state.settings, state.table
    shifts = settings.dif is not None and settings.invariance is None and rows_of(state).any()
    pairs = getattr(settings, "residual_cor", False) and len(table.pairs)
    if settings.pattern is None:
        return bool(shifts or pairs or not table.support.all())
    return bool(shifts or pairs or np.isnan(settings.pattern).any())


def _difference(one: FitState, other: FitState) -> str:
    """How the data of two fits differ, as the end of a sentence."""
    items = [{item.name: item for item in state.codebook.fitted} for state in (one, other)]
    if odd := sorted(items[0].keys() ^ items[1].keys()):
        return f"have different items: only one has {item_names(odd)}"
    if not np.isclose(one.size.npersons, other.size.npersons, rtol=1e-9):
        return f"have {one.size.npersons:,g} and {other.size.npersons:,g} persons"
    pairs = [(item, items[1][name]) for name, item in items[0].items()]
    if odd := [a.name for a, b in pairs if KINDS[str(a.type)] != KINDS[str(b.type)]]:
        return f"take {item_names(odd)} as different kinds of answer, whose likelihoods differ"
    if odd := [a.name for a, b in pairs if not _answered_alike(a, b)]:
        return f"have different answers to {item_names(odd)}"
    sums = [_checksum(state) for state in (one, other) if state.responses is not None]
    return "have different answers" if not np.allclose(sums, sums[:1], rtol=1e-7) else ""


def _answered_alike(one: Item, other: Item) -> bool:
    alike = (len(one.codes), one.count) == (len(other.codes), other.count)
    return alike and np.allclose([one.center, one.scale], [other.center, other.scale], rtol=1e-6)


def _checksum(state: FitState) -> float:
    """The same for the same answers, in any order of the persons and of the items."""
    responses, ranks = state.fitted_responses("A checksum"), state.item_names.argsort().argsort()
    weights = np.random.default_rng(0).normal(size=len(ranks))[ranks]
    persons = np.repeat(np.arange(responses.npersons), responses.lengths)
    sums = np.bincount(
        persons, weights[responses.items] * (responses.values + 0.5), responses.npersons
    )
    return float(responses.weights @ sums**2)
