"""Groups and covariates that no model could be fitted to."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.background import Background
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.words import Code
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_names
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.sample import Sample

# The share of a term's variance that must be its own.
_COLLINEAR = 1e-8


def check_sizes(labels: tuple[Code, ...], members: Array, weights: Array, notes: list[str]) -> None:
    """`notes` may hold the cause."""
    if len(labels) < 2:
        raise DataError(f"{arg('group')} must have two groups or more, but has {listing(labels)}.")
    # Whole weights count persons.
    sizes = np.bincount(members, weights > 0 if (weights % 1).any() else weights)
    if alone := [label for label, size in zip(labels, sizes, strict=True) if size < 2]:
        raise DataError(
            f"Each group needs more than one person, which fails for {listing(alone)} of "
            f"{arg('group')}. Merge small groups, or leave them out."
            + "".join(f" {n}" for n in notes)
        )


def check_regression(background: Background, design: Array, members: Array, weights: Array) -> None:
    """Each term must vary within the groups, and beyond what the terms before it explain."""
    terms = background.terms
    for term, column in zip(terms, design.T, strict=True):
        if np.ptp(column[weights > 0]) == 0:
            raise DataError(f"Covariate {term!r} is constant, so it can have no effect.")
    totals = weights @ design**2
    means = np.array([np.bincount(members, weights * column) for column in design.T])
    within = (
        design - (means.reshape(len(terms), len(background.sizes)) / background.sizes).T[members]
    )
    gram = (within.T * weights) @ within / np.sqrt(np.outer(totals, totals))
    for q, term in enumerate(terms):
        effects = np.linalg.solve(gram[:q, :q], gram[:q, q])
        if gram[q, q] - effects @ gram[:q, q] < _COLLINEAR:
            others = [terms[p] for p in np.flatnonzero(np.abs(effects) > 1e-4)]
            cause = listing(others) if others else "the groups"
            raise DataError(
                f"Covariate {term!r} is collinear with {cause}, so their effects cannot be told "
                f"apart. Leave it out of {arg('covariates')}."
            )


def checked_counts(responses: Responses, codebook: Codebook, labels: tuple[Code, ...]) -> Array:
    """(G, J) the weight of each group's answers, once it is known that items link the groups."""
    sample = Sample(responses, np.arange(responses.npersons), responses.weights)
    tallies = np.array([part.tallies for part in sample.by_group()])
    counts = tallies.sum(axis=2)
    varies = (np.count_nonzero(tallies, axis=2) > 1).any(axis=0) | (responses.ncategories == 0)
    if not varies.all():
        raise DataError(
            f"The group decides the answer to {item_names(np.array(codebook.names)[~varies])}. If "
            f"that is the column of groups, give its name as {arg('group')}."
        )
    linked = np.arange(len(counts)) == 0
    for _ in labels:
        linked = counts[:, counts[linked].any(axis=0)].any(axis=1)
    if not linked.all():
        raise DataError(
            f"No chain of common items links {listing(labels[g] for g in np.flatnonzero(~linked))} "
            f"to the reference group {labels[0]!r}, so they cannot be put on its scale."
        )
    return counts
