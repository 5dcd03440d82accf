"""What to type, as each of the three doors to the package says it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    """`select` and `refit` have a place for a number of factors."""

    select: str
    refit: str
    correlated: str
    retain: str
    full: str
    costly: str


DIALECTS = {
    "python": Dialect(
        select="fit.select(nfactors={})",
        refit="sparse_mirt(responses, nfactors={})",
        correlated="correlated=True",
        retain='retain="all"',
        full="full=True",
        costly="fit.summary(se=True, stability=100)",
    ),
    "r": Dialect(
        select="select_model(fit, {})",
        refit="sparse_mirt(data, {})",
        correlated="correlated = TRUE",
        retain='retain = "all"',
        full="full = TRUE",
        costly="summary(fit, se = TRUE, stability = 100)",
    ),
    "shell": Dialect(
        select="sparsemirt fit FILE --factors {}",
        refit="sparsemirt fit FILE --factors {}",
        correlated="--correlated",
        retain="--retain all",
        full="--full",
        costly="sparsemirt fit FILE --se --stability 100",
    ),
}
