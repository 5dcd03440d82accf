"""The codebook and the settings in a saved fit."""

import re
import sys
from dataclasses import asdict
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Codebook, Item
from sparsemirt.estimate.outcome import Control, Settings
from sparsemirt.io.saved.archive import Record
from sparsemirt.limits import MAX_FACTORS
from sparsemirt.model.families import USUAL, families_of
from sparsemirt.model.restrictions.invariance import Invariance

_CODE = (str, int, float, bool)
_TEXT_OR_NULL = (str, type(None))


def dump_codebook(codebook: Codebook) -> dict[str, Any]:
    items = [
        {
            "name": item.name,
            "type": item.type,
            "codes": item.codes,
            "unused": item.unused,
            "order": item.order,
            "center": item.center,
            "scale": item.scale,
            "count": item.count,
            "left_out": item.left_out,
            "text": item.text,
            "key": item.key,
            "options": item.options,
        }
        for item in codebook.items
    ]
    return {
        "items": items,
        "missing": codebook.missing,
        "identifier": codebook.identifier,
        "columns": codebook.columns,
    }


def load_codebook(record: Record) -> Codebook:
    items = tuple(
        Item(
            name=item.get("name", str),
            type=item.get("type", *_TEXT_OR_NULL),
            codes=item.values("codes", *_CODE),
            unused=item.values("unused", *_CODE),
            order=item.values("order", *_CODE),
            center=item.number("center"),
            scale=item.positive("scale"),
            count=item.whole("count", 0, sys.maxsize),
            left_out=item.get("left_out", *_TEXT_OR_NULL),
            text=item.get("text", str) if item.offers("text") else None,
            key=item.values("key", *_CODE) if item.offers("key") else (),
            options=item.values("options", *_CODE) if item.offers("options") else (),
        )
        for item in record.records("items")
    )
    unchecked = Codebook(
        items=items,
        missing=record.values("missing", *_CODE),
        identifier=record.get("identifier", *_TEXT_OR_NULL),
        columns=record.values("columns", str),
    )
    return Codebook.from_dict(unchecked.to_dict())


def load_numbered(document: Record) -> tuple[str, ...]:
    names = document.values("numbered", str) if document.offers("numbered") else ()
    whole = all(re.fullmatch(r"-?[0-9]{1,20}", name) for name in names)
    document.require(whole, "numbered", "spell whole numbers")
    return names


def dump_settings(settings: Settings) -> dict[str, Any]:
    control = settings.control
    return {
        "nfactors": settings.nfactors,
        "max_factors": settings.max_factors,
        "pattern": settings.pattern,
        "factor_names": settings.factor_names,
        "correlated": settings.correlated,
        "link": settings.link,
        "method": settings.method,
        "lambda0": settings.lambda0,
        "lambda1": settings.lambda1,
        "alpha": settings.alpha,
        "seed": settings.seed,
        "retain": settings.retain,
        "bounded": settings.bounded,
        "adaptive": settings.adaptive,
        "guess": settings.guess,
        "dif": None if settings.dif is None else np.flatnonzero(settings.dif).tolist(),
        "anchored": settings.anchored,
        "residual_cor": settings.residual_cor,
        "invariance": settings.invariance and asdict(settings.invariance),
        "fixed": None if settings.fixed is None else np.flatnonzero(settings.fixed).tolist(),
        "control": {
            "draws": control.draws,
            "tol": control.tol,
            "max_iter": control.max_iter,
            "start": control.start,
            "reset_negative": control.reset_negative,
            "expand": control.expand,
            "burn_in": control.burn_in,
            "chains": control.chains,
            "prior": control.prior,
            "triangular": control.triangular,
        },
    }


def load_settings(record: Record, codebook: Codebook) -> Settings:
    nitems, link = len(codebook.fitted), record.choice("link", ("probit", "logit"))
    pattern = names = ladder = guess = None
    if record.offers("guess"):
        guess = record.array("guess", ["float64"], nitems)
        binary = np.array([len(item.codes) == 2 for item in codebook.fitted])
        record.require(
            ((guess >= 0) & (guess < 1) & (guess <= binary)).all(), "guess", "be chances"
        )
    families = families_of([str(item.type) for item in codebook.fitted], link, guess)
    if record.has("pattern"):
        pattern, names = _by_factor(record, "pattern", nitems), record.values("factor_names", str)
        record.require(np.isin(pattern[~np.isnan(pattern)], (0, 1)).all(), "pattern", "be 0 or 1")
        distinct = len(set(names)) == len(names) == pattern.shape[1]
        record.require(distinct, "factor_names", "name each column of the pattern once")
    elif record.has("factor_names"):
        names = record.values("factor_names", str)
        record.require(len(set(names)) == len(names), "factor_names", "name each factor once")
    if record.has("lambda0"):
        ladder = record.values("lambda0", float, int)
        rungs = ladder and all(0 < rung <= sys.float_info.max for rung in ladder)
        record.require(rungs, "lambda0", "list positive numbers")
    return Settings(
        nfactors=_whole_or_null(record, "nfactors", 0, MAX_FACTORS),
        max_factors=_whole_or_null(record, "max_factors", 1, MAX_FACTORS),
        pattern=pattern,
        factor_names=names,
        correlated=record.get("correlated", bool),
        link=link,
        method=record.choice("method", ("auto", "sun", "gibbs")),
        lambda0=ladder,
        lambda1=record.positive("lambda1"),
        alpha=record.positive("alpha"),
        control=_load_control(record.record("control"), nitems),
        seed=record.whole("seed", 0),
        retain=record.choice("retain", ("traits", "all")) if record.offers("retain") else "all",
        bounded=record.offers("bounded") and record.get("bounded", bool),
        adaptive=record.offers("adaptive") and record.get("adaptive", bool),
        families=None if USUAL[families].all() else families,
        guess=guess,
        dif=_some_items(record, "dif", nitems),
        anchored=record.offers("anchored") and record.get("anchored", bool),
        residual_cor=record.offers("residual_cor") and record.get("residual_cor", bool),
        invariance=_load_invariance(record, nitems),
        fixed=_some_items(record, "fixed", nitems),
    )


def _some_items(record: Record, key: str, nitems: int) -> Array | None:
    if not record.offers(key):
        return None
    listed = set(record.values(key, int))
    return np.array([j in listed for j in range(nitems)])


def _load_invariance(settings: Record, nitems: int) -> Invariance | None:
    if not settings.offers("invariance"):
        return None
    record = settings.record("invariance")
    anchors = record.values("anchors", int)
    record.require(all(0 <= j < nitems for j in anchors), "anchors", "be fitted items")
    slopes, intercepts, means, variances = (
        record.get(key, bool) for key in ("slopes", "intercepts", "means", "variances")
    )
    return Invariance(slopes, intercepts, means, variances, anchors)


def _load_control(record: Record, nitems: int) -> Control:
    start: str | Array
    if isinstance(record.get("start", str, dict), str):
        start = record.choice("start", ("spectral", "random"))
    else:
        start = _by_factor(record, "start", nitems)
        record.require(np.isfinite(start).all(), "start", "be finite")
    return Control(
        draws=_whole_or_null(record, "draws", 1, 10**6),
        tol=record.positive("tol") if record.has("tol") else None,
        max_iter=_whole_or_null(record, "max_iter", 1),
        start=start,
        reset_negative=record.get("reset_negative", bool),
        expand=record.get("expand", bool),
        burn_in=_whole_or_null(record, "burn_in", 0),
        chains=_whole_or_null(record, "chains", 1, 1000),
        prior=record.choice("prior", ("spike-slab", "normal")),
        triangular=record.get("triangular", bool),
    )


def _by_factor(record: Record, key: str, nitems: int) -> Array:
    table = record.array(key, ["float64"], nitems, None)
    record.require(1 <= table.shape[1] <= MAX_FACTORS, key, f"have 1 to {MAX_FACTORS} factors")
    return table


def _whole_or_null(record: Record, key: str, least: int, most: float = np.inf) -> int | None:
    return record.whole(key, least, most) if record.has(key) else None
