"""The levels of traits, and the gaps in the answers, in a saved fit."""

from typing import Any

import numpy as np

from sparsemirt.estimate.outcome import Hierarchy, Level, SetAside
from sparsemirt.io.saved.archive import Record
from sparsemirt.limits import MAX_FACTORS
from sparsemirt.results.caveats.gaps import Gaps


def dump_hierarchy(hierarchy: Hierarchy) -> dict[str, Any]:
    levels, aside = hierarchy.levels, hierarchy.set_aside
    return {
        "levels": [{"loadings": v.loadings, "factor_cor": v.factor_cor} for v in levels],
        "fitted": hierarchy.fitted,
        "recommended": hierarchy.recommended,
        "probabilities": hierarchy.probabilities,
        "dispersion": hierarchy.dispersion,
        "acquiescence": aside.acquiescence,
        "dependent": aside.dependent,
        "minor": aside.minor,
    }


def load_hierarchy(record: Record, nitems: int) -> Hierarchy:
    fitted, recommended = (
        record.whole(key, 1, MAX_FACTORS) if record.has(key) else None
        for key in ("fitted", "recommended")
    )
    dependent = _positions(record, "dependent", nitems)
    chances = record.values("probabilities", float, int) if record.offers("probabilities") else ()
    valid = all(0 <= chance <= 1 for chance in chances) and sum(chances) < 1 + 1e-6
    record.require(valid, "probabilities", "be chances that add up to at most 1")
    return Hierarchy(
        levels=tuple(_load_level(level, nitems) for level in record.records("levels")),
        fitted=fitted,
        recommended=recommended,
        dispersion=record.positive("dispersion"),
        set_aside=SetAside(record.number("acquiescence"), dependent, record.number("minor")),
        probabilities=tuple(map(float, chances)),
    )


def dump_gaps(gaps: Gaps) -> dict[str, Any]:
    return {"forms": gaps.forms, "apart": gaps.apart, "gates": gaps.gates}


def load_gaps(record: Record, nitems: int, nfactors: int) -> Gaps:
    apart, gates = _positions(record, "apart", nfactors), _positions(record, "gates", nitems)
    record.require(all(len(pair) == 2 for pair in apart), "apart", "list pairs of factors")
    paired = all(len(pair) == 2 and pair[1] < nfactors for pair in gates)
    record.require(paired, "gates", "list pairs of an item and a factor")
    pairs = (tuple((first, second) for first, second in some) for some in (apart, gates))
    return Gaps(_positions(record, "forms", nitems), *pairs)


def _load_level(record: Record, nitems: int) -> Level:
    loadings = record.array("loadings", ["float64"], nitems, None)
    size = loadings.shape[1]
    record.require(1 <= size <= MAX_FACTORS, "loadings", f"have 1 to {MAX_FACTORS} traits")
    record.require((np.abs(loadings) < 1e3).all(), "loadings", "be finite")
    return Level(loadings, record.correlations("factor_cor", size))


def _positions(record: Record, key: str, count: int) -> tuple[tuple[int, ...], ...]:
    lists = record.values(key, list)
    valid = all(some and all(type(n) is int and 0 <= n < count for n in some) for some in lists)
    record.require(valid, key, f"hold lists of positions under {count}")
    return tuple(map(tuple, lists))
