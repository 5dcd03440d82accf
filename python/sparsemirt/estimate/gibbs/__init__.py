"""The Pólya-Gamma Gibbs sampler for binary items under the logit link."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.gibbs import notes
from sparsemirt.estimate.gibbs.chains import run_chains
from sparsemirt.estimate.gibbs.draws import (
    RawChains,
    align,
    diagnostics,
    find_reference,
    inclusion_probabilities,
)
from sparsemirt.estimate.gibbs.prior import GibbsPrior
from sparsemirt.estimate.gibbs.start import centre, logit_model, towards_triangle
from sparsemirt.estimate.gibbs.state import centred, state_bytes
from sparsemirt.estimate.outcome import Chains, Outcome, PathPoint, Settings
from sparsemirt.estimate.search.rotation import rotate
from sparsemirt.limits import check_memory
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.runner import Runner

_DRAWS, _BURN_IN, _CHAINS = 2000, 1000, 4
# The pilot's burn-in and draws.
_PILOT = (400, 400)
# Each chain's start is moved by this much, so that agreement between chains means something.
_JITTER = 0.3


def estimate(responses: Responses, settings: Settings, runner: Runner) -> Outcome:
    """Sample the posterior, and give its mean as the one model on the path."""
    control, nitems = settings.control, responses.nitems
    most = min(settings.max_factors or max(1, min(10, nitems // 3)), nitems)
    allowed = most if settings.nfactors is None else settings.nfactors
    sampler = _Sampler(responses, settings, allowed, runner)
    starts = sampler.scatter(centre(responses, allowed, control.start, runner))
    if settings.nfactors is None and sampler.prior.sparse:
        draws, inclusion = _shed_columns(sampler, starts)
    else:
        draws, inclusion = sampler.run(starts, sampler.lengths)

    mean = logit_model(draws.mean())
    parameters = replace(mean, slopes=np.where(inclusion >= 0.5, mean.slopes, 0.0))
    order, signs = parameters.display_order()
    for task in draws.tasks():
        draws.slopes[task] = draws.slopes[task][..., order] * signs + 0.0
    runner.report("Gibbs: comparing the chains")
    chains = Chains(draws.slopes, draws.coefficients[..., -1], *diagnostics(draws, runner))
    disagreement = notes.disagreement(chains, control.triangular)
    model = PathPoint(
        parameters=parameters.keep(order, signs),
        inclusion=inclusion[:, order],
        lambda0=np.nan,
        loglik=np.nan,
        loglik_se=np.nan,
        converged=not disagreement,
        iterations=sum(sampler.lengths),
    )
    warned = disagreement + notes.about_factors(settings, parameters.slopes, allowed)
    return Outcome(path=(model,), chosen=0, notes=warned, chains=chains)


def _shed_columns(sampler: "_Sampler", starts: Array) -> tuple[RawChains, Array]:
    """Drop empty columns and carry the chains on, until a full run leaves none.

    The draws always come from a run with just the columns that are reported: slopes on the others
    would act as extra noise in the items, and inflate the slopes that remain.
    """
    # Chance lifts a few of a spare column's slopes over a half, the more so the more items there
    # are. A factor needs two slopes that are surer than the best of that many would be.
    sure, pilot = 1 - min(0.1, 1 / starts.shape[1]), True
    while True:
        draws, inclusion = sampler.run(starts, _PILOT if pilot else sampler.lengths)
        used = (inclusion >= sure).sum(axis=0) >= 2
        if used.all() and not pilot:
            return draws, inclusion
        starts, pilot = draws.coefficients[:, -1][:, :, np.append(used, True)], False
        del draws


class _Sampler:
    """What every run on one data set shares."""

    def __init__(
        self, responses: Responses, settings: Settings, nfactors: int, runner: Runner
    ) -> None:
        control, npersons, nitems = settings.control, responses.npersons, responses.nitems
        length = control.draws or _DRAWS
        self.prior = GibbsPrior(sparse=control.prior == "spike-slab")
        self.lengths = (_BURN_IN if control.burn_in is None else control.burn_in, length)
        self._chains = control.chains or _CHAINS
        draw_bytes = 4 * max(length, _PILOT[1]) * nitems * (nfactors + 1)
        chain_bytes = draw_bytes + state_bytes(npersons, nitems, nfactors)
        check_memory(
            self._chains * chain_bytes + 4 * npersons * nitems,
            f"The Gibbs sampler, with {length:,} draws from each of {self._chains:,} chains,",
        )
        self._triangular, self._runner = control.triangular, runner
        self._kappa, self._rng = centred(responses), np.random.default_rng(settings.seed)

    def scatter(self, point: Array) -> Array:
        """(chains, J, K + 1) a start near `point` for each chain."""
        return point + _JITTER * self._rng.standard_normal((self._chains, *point.shape))

    def run(self, starts: Array, lengths: tuple[int, int]) -> tuple[RawChains, Array]:
        """Aligned draws, and the (J, K) inclusion probabilities."""
        free, runner, sparse = np.ones(starts.shape[1:]), self._runner, self.prior.sparse
        if self._triangular:
            free[:, :-1] = np.tri(*free[:, :-1].shape)
            starts = towards_triangle(starts, sparse)
        draws = run_chains(self._kappa, starts, free, self.prior, lengths, self._rng, runner)
        inclusion = free[:, :-1]
        if not inclusion.size:
            return draws, inclusion

        freedom = "signs" if self._triangular else "order" if sparse else "rotation"
        reference = find_reference(draws, freedom)
        if freedom == "rotation":
            # Every orientation is as probable as any other, so take the easiest to read.
            model = logit_model(np.pad(reference, ((0, 0), (0, 1))))
            reference = rotate(model, False, runner).slopes
        align(draws, reference, freedom, runner)
        if sparse:
            inclusion = inclusion * inclusion_probabilities(draws, self.prior, runner)
        return draws, inclusion
