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


@dataclass(frozen=True)
class Panel:
    """person, wave: the columns that said whose each row is, and when. groups: the user's own."""

    person: str
    wave: str
    groups: tuple[Code, ...]
    waves: tuple[Code, ...]

    @property
    def labels(self) -> tuple[Code, ...]:
        """Of each group at each wave."""
        both = tuple(f"{group}, {wave}" for group in self.groups for wave in self.waves)
        return both or self.waves


@dataclass(frozen=True, eq=False)
class Background:
    """With covariates alone there are no `groups`, and the arrays count everyone as one.

    column: the column that held the groups, if one did. groups: their labels, the reference first.
    centres: (Q,) the means of the regression's terms.
    sizes, counts: (G,) and (G, J), the weight of each group's persons and of its answers.
    panel: with waves. `groups` then has its `labels`.
    """

    column: str | None
    groups: tuple[Code, ...]
    covariates: tuple[Covariate, ...]
    centres: Array
    sizes: Array
    counts: Array
    panel: Panel | None = None

    @property
    def terms(self) -> list[str]:
        return [term for covariate in self.covariates for term in covariate.terms]

    @property
    def subject(self) -> str:
        """For a message: what the fit has."""
        parts = ["waves" if self.panel else "groups"] * bool(self.groups) + ["covariates"] * bool(
            self.covariates
        )
        return " and ".join(parts)
