"""What a fit keeps of the persons' groups and covariates, to name them and to code new ones."""

from dataclasses import dataclass

from sparsemirt.arrays import Array
from sparsemirt.data.words import Code


@dataclass(frozen=True)
class Covariate:
    """levels: those of a categorical covariate, with the baseline first. () if it is numeric."""

    name: str
    levels: tuple[Code, ...] = ()

    @property
    def terms(self) -> list[str]:
        """Its columns in the regression."""
        return [f"{self.name}[{level}]" for level in self.levels[1:]] or [self.name]


@dataclass(frozen=True, eq=False)
class Background:
    """With covariates alone there are no `groups`, and the arrays count everyone as one.

    column: the column that held the groups, if one did. groups: their labels, the reference first.
    centres: (Q,) the means of the regression's terms.
    sizes, counts: (G,) and (G, J), the weight of each group's persons and of its answers.
    """

    column: str | None
    groups: tuple[Code, ...]
    covariates: tuple[Covariate, ...]
    centres: Array
    sizes: Array
    counts: Array

    @property
    def terms(self) -> list[str]:
        return [term for covariate in self.covariates for term in covariate.terms]

    @property
    def subject(self) -> str:
        """For a message: what the fit has."""
        parts = ["groups"] * bool(self.groups) + ["covariates"] * bool(self.covariates)
        return " and ".join(parts)
