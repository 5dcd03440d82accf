"""One fit in a process of its own, for its peak memory: job.py DESIGN|FILE [N [THREADS]]"""

import json
import resource
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import simple_structure

from sparsemirt import read_responses, simulate, sparse_mirt


def exam(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Like DESE: a general factor on 53 binary items, one on 32 of them, and a small third."""
    slopes = rng.uniform([0.5, 0.4, 0.25], [1.2, 0.9, 0.45], (53, 3))
    slopes[:21, 1] = slopes[:45, 2] = 0
    return simulate(slopes, rng.uniform(-0.5, 1.5, 53), n)


def five(n: int, rng: np.random.Generator) -> pd.DataFrame:
    return simulate(simple_structure(5, 10), rng.uniform(-1, 1, 50), n)


def facets(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """27 facets of five graded items, correlated 0.5 within five domains and 0.1 between."""
    domains = np.eye(5)[np.arange(27) % 5]
    factor_cor = 0.1 + 0.4 * domains @ domains.T + 0.5 * np.eye(27)
    return simulate(simple_structure(27, 5), n=n, ncategories=5, factor_cor=factor_cor)


def bank(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """In long format: each person answers 40 of 2,000 items, which measure five factors."""
    slopes, intercepts = simple_structure(5, 400), rng.uniform(-1, 1, 2000)
    items = rng.permutation(2000)[rng.integers(50, size=(n, 40)) + 50 * np.arange(40)]
    latent = np.einsum("nk,njk->nj", rng.normal(size=(n, 5)), slopes[items]) + intercepts[items]
    answers = (latent + rng.normal(size=latent.shape) > 0).astype(np.int8)
    persons = np.repeat(np.arange(n), 40)
    return pd.DataFrame({"person": persons, "item": items.ravel(), "response": answers.ravel()})


def grouped(n: int, rng: np.random.Generator, ngroups: int, nitems: int) -> pd.DataFrame:
    """One trait, whose mean differs. In every second group, a fifth of the items are shifted."""
    slopes, intercepts = simple_structure(1, nitems).T, rng.uniform(-1, 1, nitems)
    group = np.arange(n) % ngroups
    theta = rng.normal(np.linspace(0, 0.5, ngroups)[group])[:, None]
    latent = theta * slopes + intercepts + 0.5 * np.outer(group % 2, np.arange(nitems) % 5 == 0)
    answers = (latent + rng.normal(size=latent.shape) > 0).astype(np.int8)
    return pd.DataFrame(answers).add_prefix("q").assign(group=group)


def followed(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Four waves of 40 five-point items on three traits, with residuals that last."""
    among = np.kron(0.4 * np.eye(4) + 0.6, 0.6 * np.eye(3) + 0.4)
    theta = rng.multivariate_normal(np.repeat([0, 0.1, 0.2, 0.3], 3), among, n).reshape(n, 4, 3)
    noise = 0.5 * rng.normal(size=(n, 1, 40)) + 0.87 * rng.normal(size=(n, 4, 40))
    latent = theta[:, :, np.arange(40) % 3] * rng.uniform(0.7, 1.4, 40) + noise
    answers = pd.DataFrame(np.digitize(latent.reshape(-1, 40), [-1.8, -0.6, 0.6, 1.8]))
    return answers.add_prefix("q").assign(id=np.repeat(range(n), 4), wave=np.tile(range(4), n))


def guessed(n: int, rng: np.random.Generator) -> pd.DataFrame:
    return simulate(simple_structure(2, 15), rng.uniform(-1.5, 1, 30), n, guess=0.2)


def credited(n: int, _: np.random.Generator) -> pd.DataFrame:
    return simulate(simple_structure(2, 10), n=n, ncategories=4, itemtype="gpcm")


# With the arguments that each is fitted with.
DESIGNS = {
    **{design.__name__: (design, {}) for design in (exam, five, facets, bank)},
    "two_groups": (partial(grouped, ngroups=2, nitems=20), {"group": "group"}),
    "thirty_groups": (partial(grouped, ngroups=30, nitems=40), {"group": "group"}),
    "followed": (followed, {"person": "id", "wave": "wave"}),
    "guessed": (guessed, {"itemtype": "3PL"}),
    "credited": (credited, {"itemtype": "gpcm"}),
}


def peak() -> int:
    """The most bytes that this process has held."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Linux's getrusage counts the parent's peak too.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def main(source: str, n: str = "0", threads: str = "0") -> None:
    warnings.simplefilter("ignore")
    if int(n):
        design, options = DESIGNS[source]
        data = design(int(n), np.random.default_rng(0))
    else:
        data, options = read_responses(source), {}
    # A small fit of the same kind loads the kernels.
    first = data.iloc[:1000] if options else simulate("questionnaire")
    sparse_mirt(first, verbose=False, **options)
    began = time.perf_counter()
    fit = sparse_mirt(data, threads=int(threads) or None, verbose=False, **options)
    seconds = time.perf_counter() - began
    print(json.dumps({"seconds": seconds, "megabytes": peak() / 1e6, "nfactors": fit.nfactors}))


if __name__ == "__main__":
    main(*sys.argv[1:])
