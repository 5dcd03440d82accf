"""Groups and covariates in a saved fit: their names, and the persons' own."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background, Covariate, Panel
from sparsemirt.data.codebook import Codebook
from sparsemirt.io.saved.archive import Record
from sparsemirt.limits import MAX_GROUPS, MAX_TERMS, MAX_WAVES
from sparsemirt.model.responses import Responses

_CODE = (str, int, float, bool)
# A covariate may be in any units.
LARGEST, LARGEST_IN_ANY_UNITS = 1e6, 1e150


def dump_background(background: Background) -> dict[str, Any]:
    panel = background.panel
    return {
        "column": background.column,
        "groups": background.groups,
        "covariates": [{"name": c.name, "levels": c.levels} for c in background.covariates],
        "centres": background.centres,
        "sizes": background.sizes,
        "counts": background.counts,
        "panel": panel
        and {
            "person": panel.person,
            "wave": panel.wave,
            "groups": panel.groups,
            "waves": panel.waves,
        },
    }


def load_background(record: Record, codebook: Codebook) -> Background:
    groups = _labels(record, "groups", MAX_GROUPS)
    covariates = tuple(
        Covariate(entry.get("name", str), _labels(entry, "levels", MAX_TERMS + 1))
        for entry in record.records("covariates")
    )
    nterms, ngroups = sum(len(covariate.terms) for covariate in covariates), max(len(groups), 1)
    record.require(nterms <= MAX_TERMS and (groups or nterms), "covariates", "suit the fit")
    sizes = finite(record, "sizes", LARGEST_IN_ANY_UNITS, ngroups)
    record.require((sizes > 0).all(), "sizes", "be positive")
    panel = None
    if record.offers("panel"):
        own = record.record("panel")
        labels = _labels(own, "groups", MAX_GROUPS), _labels(own, "waves", MAX_WAVES)
        panel = Panel(own.get("person", str), own.get("wave", str), *labels)
        record.require(panel.waves and panel.labels == groups, "panel", "suit the groups")
    return Background(
        panel=panel,
        column=record.get("column", str, type(None)),
        groups=groups,
        covariates=covariates,
        centres=finite(record, "centres", LARGEST_IN_ANY_UNITS, nterms),
        sizes=sizes,
        counts=finite(record, "counts", LARGEST_IN_ANY_UNITS, ngroups, len(codebook.fitted)),
    )


def load_persons(record: Record, responses: Responses, background: Background | None) -> Responses:
    if background and background.groups:
        groups = record.array("groups", ["uint8"], responses.npersons).astype(np.int32)
        sizes = np.bincount(groups, responses.weights * (responses.lengths > 0))
        complete = len(sizes) == len(background.groups) and sizes.all()
        record.require(complete, "groups", "be the fit's groups, with someone in each")
        responses = replace(responses, groups=groups)
        if background.panel:
            responses = _with_waves(record, responses, groups, len(background.panel.waves))
    if background and background.covariates:
        shape = responses.npersons, len(background.centres)
        design = finite(record, "covariates", LARGEST_IN_ANY_UNITS, *shape)
        responses = replace(responses, covariates=design)
    return responses


def _with_waves(record: Record, responses: Responses, groups: Array, nwaves: int) -> Responses:
    persons, answered = (
        record.array("persons", ["int32"], responses.npersons),
        responses.lengths > 0,
    )
    record.require(((persons >= 0) & (persons < len(persons))).all(), "persons", "count from 0")
    group, wave = np.divmod(groups[answered], nwaves)
    once = len(np.unique(persons[answered] * np.int64(nwaves) + wave)) == len(wave)
    loyal = np.unique([persons[answered], group], axis=1).shape[1] == len(
        np.unique(persons[answered])
    )
    record.require(once and loyal, "persons", "have one group each, and one row at a wave")
    return replace(responses, persons=persons, nwaves=nwaves)


def _labels(record: Record, key: str, most: int) -> tuple[Any, ...]:
    labels = record.values(key, *_CODE)
    distinct = len(set(labels)) == len(labels) != 1 and len(labels) <= most
    record.require(distinct, key, f"be empty, or list 2 to {most} distinct labels")
    return labels


def finite(record: Record, key: str, largest: float, *shape: int) -> Array:
    values = record.array(key, ["float64"], *shape)
    record.require((np.abs(values) < largest).all(), key, "be finite")
    return values
