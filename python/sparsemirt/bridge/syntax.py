"""mirt's model syntax as a pattern of free slopes."""

import re
from itertools import combinations

import pandas as pd

from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg

_UNAVAILABLE = re.compile(
    r"MEAN|CONSTRAINB?|LBOUND|UBOUND|PRIOR|START|FIXED|FREE|NEXPLORE|[A-Z]+\s*\[.*\]"
)


def read_syntax(text: str, items: list[str]) -> tuple[pd.DataFrame, bool]:
    """The pattern, items by factors, and whether the factors are correlated."""
    factors: dict[str, set[int]] = {}
    products: list[str] = []
    for name, terms in _statements(text):
        if name == "COV":
            products += terms
        elif _UNAVAILABLE.fullmatch(name) or "*" in name:
            raise DataError(
                f"{arg('model')} takes lines for factors and for COV, but has {name!r}. "
                "Constraints, priors, fixed values, means and products of factors are not "
                "available. For those, use `mirt::mirt()`."
            )
        elif name in factors:
            raise DataError(f"{arg('model')} must define each factor once, but repeats {name!r}.")
        else:
            factors[name] = {j for term in terms for j in _positions(term, name, items)}
    if not factors:
        raise DataError(f'{arg("model")} must define a factor, as in "F1 = 1-5, 9", but has none.')
    free = {name: [float(j in own) for j in range(len(items))] for name, own in factors.items()}
    return pd.DataFrame(free, items), _correlated(products, list(factors))


def _statements(text: str) -> list[tuple[str, list[str]]]:
    """Each line's name and terms. A line without "=" continues the one before."""
    lines = re.sub(r"\n(?![^\n]*=)", " ", re.sub(r"#.*", "", text)).splitlines()
    statements = []
    for line in filter(str.strip, lines):
        name, equals, rest = (part.strip() for part in line.partition("="))
        terms = [term.strip() for term in rest.split(",") if term.strip()]
        if not (name and equals and terms):
            raise DataError(
                f'Each line of {arg("model")} must be like "F1 = 1-5, 9", '
                f"but one is {line.strip()!r}."
            )
        statements.append((name, terms))
    return statements


def _positions(term: str, factor: str, items: list[str]) -> range:
    """The items of a number, a name, or a range of either. A name may itself hold a dash."""

    def position(word: str) -> int | None:
        if word.isdecimal() and len(word) < 20 and 1 <= int(word) <= len(items):
            return int(word) - 1
        return items.index(word) if word in items else None

    cuts = [(term[: m.start()], term[m.end() :]) for m in re.finditer(r"\s*[-:]\s*", term)]
    for ends in [(term, term), *cuts]:
        first, last = map(position, ends)
        if first is not None and last is not None:
            return range(min(first, last), max(first, last) + 1)
    raise DataError(
        f"{arg('model')} must give items by name or by number from 1 to {len(items)}, but has "
        f"{term!r} for factor {factor!r}. The items are {listing(items)}."
    )


def _correlated(products: list[str], factors: list[str]) -> bool:
    free: set[frozenset[str]] = set()
    for product in products:
        names = [name.strip() for name in product.split("*")]
        if len(names) < 2 or not set(names) <= set(factors):
            raise DataError(
                f"COV in {arg('model')} must hold products of the factors {listing(factors)}, "
                f"but has {product!r}."
            )
        if len(set(names)) < len(names):
            raise DataError(
                f"Every factor has variance 1, but COV in {arg('model')} frees one with "
                f"{product!r}."
            )
        free.update(map(frozenset, combinations(names, 2)))
    lacking = ["*".join(pair) for pair in combinations(factors, 2) if frozenset(pair) not in free]
    if free and lacking:
        raise DataError(
            f"COV in {arg('model')} must free all the factors' correlations or none, but lacks "
            f"{listing(lacking)}."
        )
    return bool(free)
