"""The families' positions in the registry, by name."""

from sparsemirt.model.families import FAMILIES

_NAMES = [type(family).__name__ for family in FAMILIES]
PROBIT, LOGIT, NORMAL, POISSON = map(_NAMES.index, ["Probit", "Logit", "Normal", "Poisson"])
