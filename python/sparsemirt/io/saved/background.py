"""Groups and covariates in a saved fit: their names, their parameters and the persons' own."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background, Covariate
from sparsemirt.data.codebook import Codebook
from sparsemirt.io.saved.archive import Record
from sparsemirt.limits import MAX_GROUPS, MAX_TERMS
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import Population
from sparsemirt.model.responses import Responses

_CODE = (str, int, float, bool)
# A covariate may be in any units.
_LARGEST, _LARGEST_IN_ANY_UNITS = 1e6, 1e150


def dump_background(background: Background) -> dict[str, Any]:
    return {
        "column": background.column,
        "groups": background.groups,
        "covariates": [{"name": c.name, "levels": c.levels} for c in background.covariates],
        "centres": background.centres,
        "sizes": background.sizes,
        "counts": background.counts,
    }


def load_background(record: Record, codebook: Codebook) -> Background:
    groups = _labels(record, "groups", MAX_GROUPS)
    covariates = tuple(
        Covariate(entry.get("name", str), _labels(entry, "levels", MAX_TERMS + 1))
        for entry in record.records("covariates")
    )
    nterms, ngroups = sum(len(covariate.terms) for covariate in covariates), max(len(groups), 1)
    record.require(nterms <= MAX_TERMS and (groups or nterms), "covariates", "suit the fit")
    sizes = _finite(record, "sizes", _LARGEST_IN_ANY_UNITS, ngroups)
    record.require((sizes > 0).all(), "sizes", "be positive")
    return Background(
        column=record.get("column", str, type(None)),
        groups=groups,
        covariates=covariates,
        centres=_finite(record, "centres", _LARGEST_IN_ANY_UNITS, nterms),
        sizes=sizes,
        counts=_finite(record, "counts", _LARGEST_IN_ANY_UNITS, ngroups, len(codebook.fitted)),
    )


def dump_population(population: Population) -> dict[str, Any]:
    return {
        "means": population.means,
        "covariances": population.covariances,
        "regression": population.regression,
        "shifts": population.shifts,
        "errors": population.errors,
    }


def load_population(record: Record, background: Background, parameters: Parameters) -> Population:
    ngroups, (nitems, nfactors) = len(background.sizes), parameters.slopes.shape
    covariances = _finite(record, "covariances", _LARGEST, ngroups, nfactors, nfactors)
    symmetric = np.allclose(covariances, covariances.swapaxes(1, 2))
    definite = symmetric and (np.linalg.eigvalsh(covariances) > 1e-10).all()
    record.require(definite, "covariances", "be positive definite")
    nterms = len(background.centres)
    return Population(
        means=_finite(record, "means", _LARGEST, ngroups, nfactors),
        covariances=covariances,
        regression=_finite(record, "regression", _LARGEST_IN_ANY_UNITS, nterms, nfactors),
        shifts=_finite(record, "shifts", _LARGEST, ngroups, nitems, 2),
        errors=record.array("errors", ["float64"], ngroups, nitems, 2),
    )


def load_persons(record: Record, responses: Responses, background: Background | None) -> Responses:
    if background and background.groups:
        groups = record.array("groups", ["uint8"], responses.npersons).astype(np.int32)
        sizes = np.bincount(groups, responses.weights * (responses.lengths > 0))
        complete = len(sizes) == len(background.groups) and sizes.all()
        record.require(complete, "groups", "be the fit's groups, with someone in each")
        responses = replace(responses, groups=groups)
    if background and background.covariates:
        shape = responses.npersons, len(background.centres)
        design = _finite(record, "covariates", _LARGEST_IN_ANY_UNITS, *shape)
        responses = replace(responses, covariates=design)
    return responses


def _labels(record: Record, key: str, most: int) -> tuple[Any, ...]:
    labels = record.values(key, *_CODE)
    distinct = len(set(labels)) == len(labels) != 1 and len(labels) <= most
    record.require(distinct, key, f"be empty, or list 2 to {most} distinct labels")
    return labels


def _finite(record: Record, key: str, largest: float, *shape: int) -> Array:
    values = record.array(key, ["float64"], *shape)
    record.require((np.abs(values) < largest).all(), key, "be finite")
    return values
