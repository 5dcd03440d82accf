"""What is asked of a model's parameters, beyond its pattern of zeros."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = (
    Literal["slope", "intercept", "shift", "location", "sigma", "guess", "residual"]
    | Literal["mean", "covariance", "path", "regression"]
)


class Row(NamedTuple):
    """One parameter. Items, factors, groups and the regression's terms are counted from 0.

    `first` and `second` are, by kind:

        slope       the item and the factor
        intercept   the item, and which of its d's, or of a partial credit item's steps
        shift       the item, to all of whose intercepts the group adds it
        location    the item, which adds it to the steps of its rating scale
        sigma       the item, whose residual standard deviation it is
        guess       the item, whose lower asymptote it is
        residual    the two items, whose residual correlation it is
        mean        the factor
        covariance  the two factors, or of their disturbances if paths lead to them
        path        the factor, and the higher-order factor on which it loads
        regression  the term and the factor. All groups share it, as group 0
    """

    kind: Kind
    first: int
    second: int = 0
    group: int = 0


@dataclass(frozen=True)
class Constraints:
    """Changes to the usual model, made in the order of the fields.

    In the usual model all groups share the items' parameters, the reference has means of 0 and
    variances of 1, and the other groups' are free. There are no paths and no correlated residuals.
    Values are on the link's scale and in the user's units.

    freed: each gets a parameter of its own, which no other group shares.
    fixed: each is held at its value, in its own group alone.
    ties: each set becomes one parameter, or is fixed if one of its rows is.
    starts: where free rows begin.
    units: each item's centre and scale, by which its answers were standardised.
    """

    freed: tuple[Row, ...] = ()
    fixed: tuple[tuple[Row, float], ...] = ()
    ties: tuple[tuple[Row, ...], ...] = ()
    starts: tuple[tuple[Row, float], ...] = ()
    units: tuple[tuple[float, float], ...] = ()


class Inestimable(Exception):
    """Rows that cannot hold as they are given. `rule` ends a sentence that begins with them."""

    def __init__(self, rows: list[Row], rule: str) -> None:
        super().__init__(rows, rule)
        self.rows, self.rule = rows, rule
