"""The Pólya-Gamma Gibbs sampler for binary items under the logit link."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.gibbs.chains import run_chains
from sparsemirt.estimate.gibbs.draws import (
    Draws,
    align,
    diagnostics,
    find_reference,
    inclusion_probabilities,
)
from sparsemirt.estimate.gibbs.prior import Prior
from sparsemirt.estimate.gibbs.start import principal_slopes, simple_structure
from sparsemirt.estimate.gibbs.state import centred, state_bytes
from sparsemirt.estimate.outcome import Chains, Model, Outcome, Settings
from sparsemirt.limits import check_memory
from sparsemirt.model.families import LOGIT, LOGIT_PER_PROBIT
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.runner import Runner

DRAWS, BURN_IN, CHAINS = 2000, 1000, 4
_MOST_RHAT = 1.1
# A column is a factor when at least two slopes are this surely in the slab. Among hundreds of
# items, chance alone lifts a few of a spare column's over a half.
_SURE = 0.9
# Added to each chain's starting slopes, so that agreement between chains means something.
_JITTER = 0.3


def estimate(responses: Responses, settings: Settings, runner: Runner) -> Outcome:
    """Sample the posterior, and give its mean as the one model on the path."""
    sampler = _Sampler(responses, settings, runner)
    learning = settings.nfactors is None and sampler.prior.sparse
    starts = sampler.starts()
    # A pilot sheds spare columns cheaply. The draws that are kept always come from a run with the
    # columns that are reported, since slopes on the others would act as extra noise in the items.
    pilot = learning
    while True:
        draws, inclusion = sampler.run(starts, pilot)
        used = (inclusion >= _SURE).sum(axis=0) >= 2
        if not pilot and (used.all() or not learning):
            break
        starts = draws.coefficients[:, -1][:, :, np.append(used, True)]
        pilot = False
        del draws

    mean, nfactors = draws.mean(), inclusion.shape[1]
    parameters = Parameters(
        families=np.full(responses.nitems, LOGIT, dtype=np.int8),
        slopes=np.where(inclusion >= 0.5, mean[:, :-1], 0.0),
        intercepts=mean[:, -1:].copy(),
        sigma=np.full(responses.nitems, np.nan),
        factor_cor=np.eye(nfactors),
    )
    order, signs = parameters.display_order()
    for task in draws.tasks():
        draws.slopes[task] = draws.slopes[task][..., order] * signs + 0.0
    runner.report("Gibbs: checking convergence")
    rhat, ess = diagnostics(draws, runner)
    disagreement = _disagreement(rhat, ess, len(starts))
    model = Model(
        parameters=parameters.keep(order, signs),
        inclusion=inclusion[:, order],
        lambda0=np.nan,
        loglik=np.nan,
        loglik_se=np.nan,
        converged=not disagreement,
        iterations=sampler.burn_in + sampler.length,
    )
    notes = disagreement + _factor_notes(settings, sampler, model.parameters)
    chains = Chains(draws.slopes, draws.coefficients[..., -1], rhat, ess)
    return Outcome(path=(model,), chosen=0, notes=notes, chains=chains)


class _Sampler:
    """What every run on one data set shares."""

    def __init__(self, responses: Responses, settings: Settings, runner: Runner) -> None:
        self.control = control = settings.control
        self.prior = Prior(sparse=control.prior == "spike-slab")
        self.length = control.draws or DRAWS
        self.burn_in = BURN_IN if control.burn_in is None else control.burn_in
        self.chains = control.chains or CHAINS
        self.nitems = nitems = responses.nitems
        most = settings.max_factors or max(1, min(10, nitems // 3))
        self.columns = most if settings.nfactors is None else settings.nfactors
        chain_bytes = 4 * self.length * nitems * (self.columns + 1)
        chain_bytes += state_bytes(responses.npersons, nitems, self.columns)
        check_memory(
            self.chains * chain_bytes + 4 * responses.npersons * nitems,
            f"Keeping {self.length:,} draws from each of {self.chains} chains",
        )
        self.kappa = centred(responses)
        self.rng = np.random.default_rng(settings.seed)
        self.runner = runner

    def starts(self) -> Array:
        """(chains, J, K + 1) a different point for each chain."""
        start = self.control.start
        slopes = np.zeros((self.nitems, self.columns))
        if not isinstance(start, str):
            slopes[:, : start.shape[1]] = start[:, : self.columns]
        elif start == "spectral" and self.columns:
            slopes = simple_structure(principal_slopes(self.kappa, self.columns, self.rng))
        balance = self.kappa.sum(axis=(0, 2), dtype=float)
        half = np.count_nonzero(self.kappa, axis=(0, 2)) / 2 + 0.5
        stretch = np.sqrt(1 + (slopes**2).sum(axis=1) / LOGIT_PER_PROBIT**2)
        centre = np.column_stack([slopes, np.log((half + balance) / (half - balance)) * stretch])
        return centre + _JITTER * self.rng.standard_normal((self.chains, *centre.shape))

    def run(self, starts: Array, pilot: bool) -> tuple[Draws, Array]:
        """Aligned draws, and the (J, K) inclusion probabilities."""
        nfactors = starts.shape[2] - 1
        free = np.ones(starts.shape[1:])
        if self.control.triangular and nfactors:
            free[:, :-1] = np.tri(self.nitems, nfactors)
            starts = np.array([_triangular(start) for start in starts])
        # However few draws are asked for, the pilot needs enough to tell which columns are used.
        span = max(self.burn_in // 2, 250)
        lengths = (span, min(span, max(self.length, 250))) if pilot else (self.burn_in, self.length)
        draws = run_chains(self.kappa, starts, free, self.prior, lengths, self.rng, self.runner)

        freedom = "order" if self.prior.sparse else "rotation"
        freedom = "signs" if self.control.triangular else freedom
        if nfactors:
            reference = find_reference(draws, freedom)
            if freedom == "rotation":
                # Every orientation is as probable as any other, so take the easiest to read.
                reference = simple_structure(reference)
            align(draws, reference, freedom, self.runner)
        if not self.prior.sparse or not nfactors:
            return draws, free[:, :-1]
        return draws, inclusion_probabilities(draws, self.prior, self.runner) * free[:, :-1]


def _triangular(start: Array) -> Array:
    """The same model, rotated until its slopes are lower triangular."""
    slopes = start[:, :-1]
    return np.column_stack([slopes @ np.linalg.qr(slopes.T)[0], start[:, -1]])


def _disagreement(rhat: Array, ess: Array, chains: int) -> tuple[str, ...]:
    if np.isnan(rhat).all():
        return ("There are too few draws to check the Gibbs sampler. Raise `draws` in `control=`.",)
    if np.nanmax(rhat) <= _MOST_RHAT:
        return ()
    who = "Gibbs chains" if chains > 1 else "two halves of the Gibbs chain"
    return (
        f"The {who} disagree: R-hat is above {_MOST_RHAT} for {np.sum(rhat > _MOST_RHAT)} of "
        f"{np.isfinite(rhat).sum():,} parameters (at worst {np.nanmax(rhat):.2f}), and the smallest "
        f"effective sample size is {np.nanmin(ess):.0f}. Raise `draws` and `burn_in` in "
        "`control=`, or fit fewer factors.",
    )


def _factor_notes(settings: Settings, sampler: _Sampler, parameters: Parameters) -> tuple[str, ...]:
    nfactors = parameters.nfactors
    if settings.nfactors is not None:
        empty = nfactors - int(parameters.slopes.any(axis=0).sum())
        note = (
            f"No slope has an inclusion probability of a half on {empty} of the {nfactors} "
            "factors. Leave out `nfactors=` to learn their number."
        )
        return (note,) if empty else ()
    if not sampler.prior.sparse:
        return (
            f"The normal prior cannot learn the number of factors, so all {nfactors} that were "
            "allowed are kept. Choose the number with `nfactors=`.",
        )
    if nfactors == sampler.columns < sampler.nitems // 3:
        return (f"All {nfactors} factors that were allowed are used. Try a larger `max_factors=`.",)
    return ()
