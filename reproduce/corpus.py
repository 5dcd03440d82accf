"""What the rule for the number of traits is learnt from: keyed instruments, and simulations."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from sparsemirt import simulate

FOLDERS = ("keyed", "instruments")
# Forms of one instrument, and sets that share their persons or their items, stay in one fold.
RELATED = (
    ("bfi25", "ipip50", "ipip_neo41", "spi135", "ipip_disc40"),
    ("neo240", "openness48"),
    ("promis_dep28", "promis_anx29"),
    ("kims39", "ffmq39"),
    ("ocir18", "hads_asrs_bwas39"),
    ("panas20", "epi57"),
    ("disgust21", "eq_sq47", "ipip_neo41"),
)
FAULTS = ("scales", "minor_factors", "doublets", "yea_saying", "careless", "skewed", "messy")


class Case(NamedTuple):
    """key: each item's scale, or None where items have several. ntraits: the number to find."""

    name: str
    responses: pd.DataFrame
    key: Any
    ntraits: int


def placed(traits: Any, key: Any) -> float:
    """The share of items on their own scale, with traits matched to scales one to one."""
    rows, columns = (pd.factorize(np.asarray(some, object))[0] for some in (traits, key))
    counts = np.zeros((rows.max() + 2, columns.max() + 1))
    np.add.at(counts, (rows + 1, columns), 1)
    return float(counts[1:][linear_sum_assignment(-counts[1:])].sum() / len(key))


def index(data: Path) -> pd.DataFrame:
    """A row for each instrument, with its `folder` and the `family` of related sets."""
    found = [data / folder / "index.csv" for folder in FOLDERS]
    tables = [pd.read_csv(p).assign(folder=p.parent.name) for p in found if p.is_file()]
    table = pd.concat(tables).set_index("name")
    family = pd.Series(table.index, table.index)
    for names in RELATED:
        joined = family.isin(family[family.index.isin(names)])
        family[joined] = names[0]
    return table.assign(family=family)


def instrument(data: Path, row: pd.Series) -> Case:
    responses = pd.read_csv(data / row.folder / f"{row.name}.csv")
    key = pd.read_csv(data / row.folder / f"{row.name}_key.csv", index_col="item").scale
    return Case(str(row.name), responses, key[responses.columns], row.scales)


def faulty(design: str, n: int, seed: int) -> Case:
    """A named design of `simulate`, with 1 to 6 traits of 5 to 10 items each."""
    rng = np.random.default_rng(seed)
    ntraits, each, cor = int(rng.integers(1, 7)), int(rng.integers(5, 11)), seed % 3 * 0.3
    responses = simulate(
        design,
        n=n,
        nitems=ntraits * each,
        nfactors=ntraits,
        factor_cor=np.where(np.eye(ntraits), 1.0, cor),
        seed=seed,
    )
    return Case(design, responses, np.repeat(np.arange(ntraits), each), ntraits)


def pool(seed: int) -> Case:
    """An item pool: 1 to 8 scales of 4 to 30 items, with cross-loadings and minor factors."""
    rng = np.random.default_rng(seed)
    ntraits = int(rng.integers(1, 9))
    sizes = np.rint(4 * 7.5 ** rng.random(ntraits) if seed % 2 else rng.uniform(4, 30, ntraits))
    key = np.repeat(np.arange(ntraits), sizes.astype(int))
    loadings = np.eye(ntraits)[key] * rng.uniform(0.4, 0.8, (len(key), 1))
    crossed = (rng.random(loadings.shape) < rng.uniform(0, 0.3) / ntraits) & (loadings == 0)
    loadings += crossed * rng.uniform(-0.3, 0.3, loadings.shape)
    minor = rng.standard_normal((len(key), 30))
    minor *= np.sqrt(rng.choice([0, 0.05, 0.1]) / 30)
    n, ncategories = int(250 * 12 ** rng.random()), int(rng.choice([2, 4, 5, 5, 7]))
    responses = _answers(rng, loadings, _correlated(rng, ntraits, 0.6), minor, n, ncategories)
    return Case("pool", responses, key, ntraits)


def from_the_model(seed: int) -> Case:
    """No misfit at all, from few persons or items to many, and in the paper's designs."""
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        design = ("overlap", "ibp", "bifactor")[seed // 4 % 3]
        ntraits = int(rng.integers(3, 8 if design == "bifactor" else 6))
        nitems = ntraits * int(rng.integers(4, 9) if design == "bifactor" else rng.integers(15, 50))
        sizes = {"nitems": nitems, "nfactors": ntraits + (design == "bifactor")}
        responses = simulate(design, n=int(300 * 8 ** rng.random()), seed=seed, **sizes)
        return Case("model", responses, None, ntraits)
    ntraits = int(rng.choice([1, 1, 2, 2, 2, 3, 3, 4, 5, 6, 8, 12]))
    each = int(3 * (12 / ntraits**0.5) ** rng.random() + (ntraits == 1) * rng.integers(20))
    key = np.repeat(np.arange(ntraits), each)
    loadings = np.eye(ntraits)[key] * rng.uniform(0.5, 0.85, (len(key), 1))
    crossed = (rng.random(loadings.shape) < rng.choice([0, 0.15]) / ntraits) & (loadings == 0)
    loadings += crossed * rng.uniform(0.3, 0.5, loadings.shape)
    n, ncategories = int(150 * 30 ** rng.random()), int(rng.choice([2, 2, 3, 5]))
    cor = _correlated(rng, ntraits, 0.8 if n * each > 5000 else 0.4)
    return Case(
        "model", _answers(rng, loadings, cor, loadings[:, :0], n, ncategories), key, ntraits
    )


def overlapping(seed: int) -> Case:
    """The paper's first design on shorter tests. Most of its items measure two traits alike."""
    rng = np.random.default_rng(seed)
    ntraits = int(rng.integers(2, 7))
    n, nitems = int(300 * 10 ** rng.random()), int(rng.integers(6, 25)) * (ntraits + 1)
    responses = simulate("overlap", n=n, nitems=nitems, nfactors=ntraits, seed=seed)
    return Case("overlapping", responses, None, ntraits)


def achievement_test(seed: int) -> Case:
    """Right and wrong answers in 1 to 3 subjects that correlate highly, with guessing."""
    rng = np.random.default_rng(seed)
    ntraits = int(rng.choice([1, 1, 1, 2, 2, 3]))
    key = np.repeat(np.arange(ntraits), rng.integers(12, 60 // ntraits + 12, ntraits))
    loadings = np.eye(ntraits)[key] * rng.uniform(0.3, 0.85, (len(key), 1))
    minor = rng.standard_normal((len(key), 10)) * np.sqrt(rng.uniform(0, 0.08) / 10)
    cor = np.where(np.eye(ntraits), 1.0, rng.uniform(0.55, 0.85))
    n = int(500 * ntraits * 5 ** rng.random())
    known = _answers(rng, loadings, cor, minor, n, 2)
    return Case("tests", known | (rng.random(known.shape) < rng.uniform(0, 0.25)), key, ntraits)


def simulations(count: int, first_seed: int) -> Iterator[Case]:
    """`count` of each kind, a third as many overlapping, and twice as many of the seven faults."""
    yield from map(overlapping, range(first_seed, first_seed + count // 3))
    for seed in range(first_seed, first_seed + count):
        yield from (pool(seed), from_the_model(seed), achievement_test(seed))
        for own in (2 * seed, 2 * seed + 1):
            n = (300, 300, 1000, 1000, 5000)[own % 5]
            yield faulty(FAULTS[own % len(FAULTS)], n, own)._replace(name="faults")


def _correlated(rng: np.random.Generator, ntraits: int, most: float) -> np.ndarray:
    shared = np.sqrt(rng.uniform(0, most)) * rng.uniform(0.75, 1.1, ntraits)
    return np.where(np.eye(ntraits), 1.0, np.outer(shared, shared))


def _answers(
    rng: np.random.Generator,
    loadings: np.ndarray,
    cor: np.ndarray,
    minor: np.ndarray,
    n: int,
    ncategories: int,
) -> pd.DataFrame:
    common = np.hstack([loadings @ np.linalg.cholesky(cor), minor])
    common /= np.sqrt(np.maximum(np.sum(common**2, axis=1, keepdims=True) / 0.85, 1))
    latent = rng.standard_normal((n, common.shape[1])) @ common.T
    latent += rng.standard_normal(latent.shape) * np.sqrt(1 - np.sum(common**2, axis=1))
    steps = (np.arange(1, ncategories) - ncategories / 2) * 3 / ncategories
    cuts = rng.uniform(-1, 1, (len(common), 1)) + steps
    return pd.DataFrame(np.sum(latent[:, :, None] > cuts, axis=2)).add_prefix("item")
