"""One group's model as a vector, in which its likelihood and its moments are differentiated.

The chain rule takes those derivatives to the table's free parameters.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsemirt.arrays import Array
from sparsemirt.model.calculus.jacobians import jacobians
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import ESTIMATES_GUESS
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.table import ParameterTable


@dataclass(frozen=True, eq=False)
class FreeParameters:
    """Slopes item by item, offsets item by item, the factors' covariances, and their locations.

    support: (J, K) the slopes that can move.
    correlations: the two factors of each such covariance. A variance moves by twice its entry.
    nterms: how many rows of `Population.locations` end the vector: none, or all.
    """

    parameters: Parameters
    support: Array
    correlations: tuple[Array, ...]
    nterms: int = 0

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.parameters)

    @cached_property
    def coefficients(self) -> Array:
        """(J, K + most offsets) as `Layout.pack` has them."""
        return self.layout.pack(self.parameters)

    @cached_property
    def slopes(self) -> tuple[Array, ...]:
        """Each free slope's item and factor."""
        return np.nonzero(self.support)

    @cached_property
    def offsets(self) -> tuple[Array, ...]:
        """Each offset's item, and its place among that item's."""
        counts = self.layout.noffsets
        return np.nonzero(np.arange(counts.max()) < counts[:, None])

    @cached_property
    def asymptotes(self) -> Array:
        """Which of the `offsets` are estimated asymptotes."""
        item, place = self.offsets
        return ESTIMATES_GUESS[self.parameters.families[item]] & (place == 1)

    @cached_property
    def position(self) -> Array:
        """(J, K + most offsets) each coefficient's place in the vector, or -1 if it is not free."""
        position = np.full(self.coefficients.shape, -1)
        (item, place), nslopes = self.offsets, len(self.slopes[0])
        position[self.slopes] = np.arange(nslopes)
        position[item, self.parameters.nfactors + place] = nslopes + np.arange(len(item))
        return position

    @property
    def ncoefficients(self) -> int:
        return len(self.slopes[0]) + len(self.offsets[0])

    def __len__(self) -> int:
        located = self.nterms * self.parameters.nfactors
        return self.ncoefficients + len(self.correlations[0]) + located


def conditional(table: ParameterTable) -> list[tuple[FreeParameters, sparse.csr_array]]:
    """Each group's model given the covariates, and its derivatives in the free parameters."""
    return list(_groups(table, lambda at, g: at.independent(at.items(g), g), located=True))


def marginal(table: ParameterTable) -> list[tuple[FreeParameters, sparse.csr_array]]:
    """The same over all of a group's persons, on standardised factors."""
    return list(_groups(table, ParameterTable.over_everyone, located=False))


def _groups(
    table: ParameterTable, items: Callable[[ParameterTable, int], Parameters], located: bool
) -> Iterator[tuple[FreeParameters, sparse.csr_array]]:
    groups, further = range(table.shape.ngroups), ((0, 0), (0, 0), (0, table.nfurther))

    def own(at: ParameterTable) -> dict[str, Array]:
        models = [items(at, g) for g in groups]
        covariances = np.array([model.factor_cor for model in models])
        return {
            "coefficients": np.array([table.layout.pack(model) for model in models]),
            "covariances": np.triu(covariances) / (1 + np.eye(covariances.shape[1])),
            "locations": np.pad(at.population.locations, further) * located,
        }

    rates, shapes = jacobians(table, own), {name: x.shape for name, x in own(table).items()}
    places = {name: np.arange(np.prod(shape)).reshape(shape) for name, shape in shapes.items()}
    moving = {name: np.diff(rates[name].indptr).reshape(shapes[name]) > 0 for name in shapes}
    for g in groups:
        model = items(table, g)
        support = (model.slopes != 0) | moving["coefficients"][g, :, : model.nfactors]
        nterms = len(table.design[g]) * bool(moving["locations"][g].any())
        free = FreeParameters(model, support, np.nonzero(moving["covariances"][g]), nterms)
        used = free.position >= 0
        rows = {
            "coefficients": places["coefficients"][g][used][np.argsort(free.position[used])],
            "covariances": places["covariances"][g][free.correlations],
            "locations": places["locations"][g, :nterms].ravel(),
        }
        yield free, sparse.csr_array(sparse.vstack([rates[name][at] for name, at in rows.items()]))
