"""What R can ask for. Each operation takes plain values, and gives what `to_r` converts."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pandas as pd

import sparsemirt
from sparsemirt.arguments.dif import MirtInvariance
from sparsemirt.arguments.values import flag
from sparsemirt.bridge import background
from sparsemirt.bridge.fits import pack, plans, unpack
from sparsemirt.bridge.grouping import ungrouped
from sparsemirt.bridge.mirt_labels import mirt_labels
from sparsemirt.bridge.models import model_from_r
from sparsemirt.bridge.values import data_frame
from sparsemirt.bridge.wording import R
from sparsemirt.data.coding import code_new, code_responses
from sparsemirt.diagnostics import peers
from sparsemirt.diagnostics.likelihood_ratio import check_pair
from sparsemirt.diagnostics.standard_errors.errors import covariance_table
from sparsemirt.fit import Fit
from sparsemirt.io.read import as_table
from sparsemirt.measurement import wright
from sparsemirt.messages import messages, text_of
from sparsemirt.present.summary import summary as summarise
from sparsemirt.results import curves, tables
from sparsemirt.results.notes import warn
from sparsemirt.results.persons import beside, design, group_labels, in_codes

OPERATIONS: dict[str, Callable[..., Any]] = {}
_CODING = ("items", "key", "order", "itemtype", "missing", "weights")


def _operation(function: Callable[..., Any]) -> Callable[..., Any]:
    OPERATIONS[function.__name__] = function
    return function


@_operation
def sparse_mirt(
    responses: Any,
    grouping: list[str] | None,
    syntax: str | None,
    fixed_fit: Any,
    start: Any,
    correlated: Any,
    invariance: Any = None,
    **options: Any,
) -> Any:
    """`correlated` is None where the user left it to the syntax.

    start, fixed_fit: earlier fits. invariance: mirt's argument, if it was given.
    """
    options = background.plain_columns(options)
    responses, notes = ungrouped(responses, grouping, options) if grouping else (responses, [])
    warn(notes)
    if background.is_numbered(options["dif"]):
        options["dif"] = background.numbered_items(options["dif"], _item_names(responses, options))
    invariance = None if invariance is None else MirtInvariance(invariance)
    if syntax is not None:
        options["model"] = model_from_r(syntax, correlated, invariance)
    if invariance is not None and not (syntax is not None and options["model"].by_group):
        options["dif"] = invariance
    if fixed_fit is not None:
        options["fixed"] = unpack(fixed_fit)
    if start is not None:
        options["control"] = {**(options["control"] or {}), "start": unpack(start)}
    correlated = False if correlated is None else correlated
    state = sparsemirt.sparse_mirt(responses, correlated=correlated, **options)._state
    return pack(Fit(replace(state, data_notes=messages(notes) + state.data_notes)))


@_operation
def method(fit: Any, name: str, **arguments: Any) -> Any:
    """Any method of `Fit`."""
    result = getattr(unpack(fit), name)(**background.plain_columns(arguments))
    result = tuple(result) if isinstance(result, list) else result
    return pack(result) if isinstance(result, Fit) else result


@_operation
def record(fit: Any, name: str, extras: list[str], **arguments: Any) -> Any:
    """A method whose result prints in words of its own, and has the computed members `extras`."""
    return _record(getattr(unpack(fit), name)(**arguments), extras)


@_operation
def intervals(fit: Any, level: Any, metric: Any) -> Any:
    return data_frame(unpack(fit).standard_errors().intervals(level, metric))


@_operation
def covariance(fit: Any, metric: Any) -> Any:
    table, matrix = covariance_table(unpack(fit)._state, metric)
    return {"table": data_frame(table), "matrix": matrix}


@_operation
def restore(fit: Any) -> Any:
    return pack(unpack(fit))


@_operation
def summary(fit: Any, **options: Any) -> Any:
    return str(summarise(unpack(fit)._state, R, **options))


@_operation
def report(fit: Any, path: str, **options: Any) -> Any:
    from sparsemirt.present.report import report

    report(unpack(fit)._state, path, R, **options)


@_operation
def load(path: str) -> Any:
    return pack(sparsemirt.load(path))


@_operation
def read_responses(**arguments: Any) -> Any:
    return data_frame(sparsemirt.read_responses(**arguments))


@_operation
def sample_posterior(**arguments: Any) -> Any:
    drawn = sparsemirt.sample_posterior(**arguments)
    if isinstance(drawn, tuple):
        return {"draws": drawn[0], "diagnostics": data_frame(drawn[1])}
    return drawn


@_operation
def simulate(return_truth: Any, **arguments: Any) -> Any:
    responses, truth = sparsemirt.simulate(return_truth=True, **arguments)
    both = {"responses": data_frame(responses), "truth": data_frame(truth)}
    return both if flag(return_truth, "return_truth") else both["responses"]


@_operation
def simulate_fit(fit: Any, seeds: list[int], **arguments: Any) -> Any:
    model = unpack(fit)
    return [data_frame(model.simulate(seed=seed, **arguments)) for seed in seeds]


@_operation
def from_parameters(**arguments: Any) -> Any:
    return pack(sparsemirt.from_parameters(**arguments))


@_operation
def frame(fit: Any, name: str, **arguments: Any) -> Any:
    """A method whose table stays a data frame, with its `attrs` beside it."""
    table = getattr(unpack(fit), name)(**background.plain_columns(arguments))
    return {
        "table": data_frame(table),
        **{k: tuple(v) if isinstance(v, list) else v for k, v in table.attrs.items()},
    }


@_operation
def probabilities(fit: Any, **arguments: Any) -> Any:
    """With mirt's names for the columns, but for the user's own codes in them."""
    table = unpack(fit).probabilities(**arguments)
    return table.set_axis([f"{item}.P.{code}" for item, code in table.columns], axis=1)


@_operation
def compare(estimate: Any, truth: Any, fits: list[bool], link: Any) -> Any:
    """`fits` says which of the two sides are fits, and not tables."""
    sides = (unpack(s) if is_fit else s for s, is_fit in zip((estimate, truth), fits, strict=True))
    return _record(sparsemirt.compare(*sides, link=link))


@_operation
def check_tests(fits: list[Any], labels: list[str]) -> None:
    """Warn of what limits the likelihood-ratio test of each fit against the one before."""
    for pair in pairwise(zip(labels, fits, strict=True)):
        if all(fit is not None for _, fit in pair):
            warn(check_pair({label: unpack(fit)._state for label, fit in pair})[1])


@_operation
def side_by_side(fit: Any, rotate: bool, ours: Any = None, **estimates: Any) -> Any:
    """The other side is a fit of `ours`, or else a peer's `estimates`."""
    peer = peers.Peer.of(unpack(ours)._state) if ours else peers.Peer(**estimates)
    return _record(peers.side_by_side(unpack(fit)._state, peer, rotate))


@_operation
def responses(fit: Any, data: Any = None) -> Any:
    """The categories, counted from 0, of new `data` or the fitted ones, and what goes with them."""
    state = unpack(fit)._state
    if data is None:
        coded, index = state.fitted_responses("as_mirt()"), state.index
    else:
        new = code_new(as_table(data), state.codebook)
        warn(new.notes)
        coded, index = new.responses, new.index
    return {
        "categories": pd.DataFrame(coded.dense(), index, dtype=float),
        "weights": coded.weights,
        "groups": group_labels(state.background, coded),
        "design": design(state.background, coded),
    }


@_operation
def labels(fit: Any) -> Any:
    return data_frame(mirt_labels(unpack(fit)._state))


@_operation
def answers(fit: Any) -> Any:
    """The fitted items' answers in the user's codes and units, with any groups and covariates."""
    state = unpack(fit)._state
    centre, scale = tables.units(state.codebook)
    persons = state.fitted_responses("augment()")
    values = pd.DataFrame(centre + scale * persons.dense(), state.index, state.item_names)
    table = beside(in_codes(state, values), state.background, persons)
    return data_frame(table.drop(columns=table.index.names if persons.nwaves > 1 else []))


@_operation
def drawing(fit: Any) -> Any:
    return plans(unpack(fit))


@_operation
def curve(fit: Any, name: str, **arguments: Any) -> Any:
    return data_frame(getattr(curves, name)(unpack(fit)._state, **arguments))


@_operation
def wright_map(fit: Any, items: Any) -> Any:
    state = unpack(fit)._state
    return {
        part.__name__: data_frame(part(state, items))
        for part in (wright.thresholds, wright.persons)
    }


def _item_names(responses: Any, options: dict[str, Any]) -> list[str]:
    table, coding = as_table(responses), {name: options[name] for name in _CODING}
    # A column that marks rows is no item. A bare vector of groups has no bearing on the names.
    marks = (options["exclude"] or {}).items()
    coding["exclude"] = {name: v for name, v in marks if name in getattr(table, "columns", ())}
    coded = code_responses(table, beside=background.taken_columns(table, options), **coding)
    return [item.name for item in coded.codebook.items]


def _record(result: Any, extras: Any = ()) -> dict[str, Any]:
    members = {name: value for name, value in vars(result).items() if name[0] != "_"}
    members |= {name: getattr(result, name) for name in extras}
    for name in members.keys() & {"notes", "problems"}:
        members[name] = tuple(map(R.word, members[name]))
    return {"members": members, "text": text_of(result, R)}
