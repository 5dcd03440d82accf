"""Which candidates are levels of traits, and which level to recommend. docs/method.md has the rule.

But for the test against chance, each condition compares effect sizes. So more persons sharpen the
answer, and do not raise it.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.traits.scan import FINAL_DROP, PATIENCE, Candidate, Precision, Scan, scan
from sparsemirt.model.traits import LEAST_ITEMS, SALIENT, overlap


class Evidence(Protocol):
    """The tests against chance."""

    def supports(self, candidate: Candidate, previous: Candidate | None) -> bool:
        """Whether the data prefer it to a smaller one, or to independent items."""

    def exhausts(self, candidate: Candidate) -> bool:
        """Whether further factors would fit only noise."""


@dataclass(frozen=True)
class Rule:
    """The constants of the choice.

    eigenvalue: Kaiser's bound. Below it, the contrast that a trait adds has no reliability.
    final_drop: a drop so large that nothing of note is left, which waives that bound.
    cleanness: how much of a split's gain simple structure must keep, in units of the largest
        correlation between traits. The more alike two traits are, the more sharply items must
        side with one or the other.
    clear_drop, coverage, nesting: what a broader level needs to be recommended. They are its drop,
        its share of the finest level's gain, and how much more the finest traits correlate within
        its traits than between them.
    general: traits that correlate this much on average are themselves facets of one.
    """

    eigenvalue: float = 1.0
    final_drop: float = FINAL_DROP
    cleanness: float = 0.9
    clear_drop: float = 1.75
    coverage: float = 0.8
    nesting: float = 0.25
    general: float = 0.5

    def scaled(self, factor: float) -> "Rule":
        """A rule that leans towards fewer traits if `factor` is above one."""
        return Rule(
            self.eigenvalue * factor,
            self.final_drop * factor,
            self.cleanness * factor,
            self.clear_drop / factor,
            1 - (1 - self.coverage) * factor,
            self.nesting / factor,
            self.general * factor,
        )


RULE = Rule()
# A call is close if moving the constants by a tenth changes it.
_LEANINGS = (1.1, 1 / 1.1)


def distinct(found: Scan, evidence: Evidence, rule: Rule) -> list[Candidate]:
    """The candidates whose traits are all distinct, from the fewest."""
    levels: list[Candidate] = []
    for candidate in found.candidates:
        previous = levels[-1] if levels else None
        fewer, size = previous.ntraits if previous else 0, candidate.ntraits
        if size <= fewer:
            continue
        if previous:
            kept = previous.simple.discrepancy - candidate.simple.discrepancy
            alike = np.abs(candidate.rotated_cor - np.eye(size)).max()
            clean = kept >= rule.cleanness * alike * found.gains[fewer:size].sum()
            large = found.latent.eigenvalues[size - 1] >= rule.eigenvalue
            near = candidate.nfactors <= size + PATIENCE
            drop = found.drop(candidate)
            if not clean:
                continue
            evident = (large and near) or drop >= rule.final_drop
            if not (evident or (drop >= rule.clear_drop and evidence.exhausts(candidate))):
                continue
        if evidence.supports(candidate, previous):
            levels.append(candidate)
    return levels


def recommend(found: Scan, levels: list[Candidate], rule: Rule) -> Candidate:
    """The finest level, unless its traits are mere facets of a level with a clearer drop."""
    finest = levels[-1]
    total = found.gains[: finest.ntraits].sum()
    rivals = [
        level
        for level in domains(found, levels, finest, rule)
        if found.gains[: level.ntraits].sum() >= rule.coverage * total
        and _nesting(level, finest)[1] < rule.general
    ]
    return max([finest, *rivals], key=found.drop)


def domains(found: Scan, levels: list[Candidate], narrow: Candidate, rule: Rule) -> list[Candidate]:
    """The levels that end on a clear drop, and whose traits gather those of `narrow`."""
    return [
        level
        for level in levels
        if 1 < level.ntraits < narrow.ntraits
        and found.drop(level) >= rule.clear_drop
        and np.subtract(*_nesting(level, narrow)) >= rule.nesting
    ]


def runner_up(found: Scan, evidence: Evidence, chosen: Candidate) -> Candidate | None:
    """The level that a slightly different rule would recommend."""
    for rule in map(RULE.scaled, _LEANINGS):
        other = recommend(found, distinct(found, evidence, rule), rule)
        if other.ntraits != chosen.ntraits:
            return other
    return None


def share_one_trait(level: Candidate) -> bool:
    """Whether its traits correlate enough for a single one to be a level above them."""
    pairs = level.simple.factor_cor[np.triu_indices(level.ntraits, 1)]
    return len(pairs) > 0 and bool(np.abs(pairs).mean() >= SALIENT)


def facets(found: Scan, level: Candidate, precision: Precision) -> Candidate | None:
    """The level in which each trait is split as far as its own items allow."""
    rule, evidence, columns = Rule(eigenvalue=0.0), _Approximate(precision), []
    for trait in range(level.ntraits):
        items = np.flatnonzero(level.traits == trait)
        part = level.simple.loadings[items, trait, None]
        most = min(len(items) // LEAST_ITEMS, found.latent.loadings.shape[1])
        if most > 1:
            within = scan(found.latent.among(items), precision, range(1, most + 1), most)
            finest = distinct(within, evidence, rule)[-1]
            part = finest.simple.loadings * np.eye(finest.ntraits)[finest.traits]
        columns.append(np.zeros((len(level.traits), part.shape[1])))
        columns[-1][items] = part
    start = np.hstack(columns)
    if start.shape[1] == level.ntraits:
        return None
    simple = found.latent.confirm(start, np.eye(start.shape[1]), False)
    # An item that the broader level misplaced may belong with a facet of another trait.
    for _ in range(2):
        moved = found.latent.reassign(simple)
        if np.count_nonzero(moved, axis=0).min() >= LEAST_ITEMS - 1:
            other = found.latent.confirm(moved, simple.factor_cor, False)
            simple = min(simple, other, key=lambda fit: fit.discrepancy)
    return Candidate(start.shape[1], simple.loadings, simple.factor_cor, simple)


@dataclass(frozen=True)
class _Approximate:
    """Evidence from the latent correlations alone, and so with a wide margin."""

    precision: Precision

    def supports(self, candidate: Candidate, previous: Candidate | None) -> bool:
        if previous is None:
            return True
        gain = previous.simple.discrepancy - candidate.simple.discrepancy
        return gain > len(candidate.rotated) * self.precision.least_loading**2

    def exhausts(self, candidate: Candidate) -> bool:
        return False


def _nesting(broad: Candidate, narrow: Candidate) -> tuple[float, float]:
    """The mean size of the narrow traits' correlations within the broad traits, and between."""
    parents: Array = overlap(narrow.traits, broad.traits).argmax(axis=1)
    first, second = np.triu_indices(len(parents), 1)
    sizes = np.abs(narrow.simple.factor_cor[first, second])
    together = parents[first] == parents[second]
    if together.all() or not together.any():
        return 0.0, 1.0
    return float(sizes[together].mean()), float(sizes[~together].mean())
