"""The kernel that turns weighted proposals into independent posterior draws."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.posterior.exact.averages import Proposals
from sparsemirt.posterior.exact.proposals import People, prepare, propose
from sparsemirt.posterior.exact.tilting import Tilt
from sparsemirt.runtime.jit import kernel
from sparsemirt.runtime.lanes import WIDTH, load, splat, store, total, where
from sparsemirt.runtime.vector_math import exp, log, uniform

# Room above the tilting bound for the rounding of float32 log-weights.
SLACK = 2e-3
CHAIN_LENGTH = 40
_LOWEST_ACCEPTANCE = 0.002
_TRIAL_BATCHES = 128


@kernel
def sample(
    people: People,
    layout: Layout,
    tables: Tables,
    tilt: Tilt,
    draws: Proposals,
    out: Array,
    quality: Array,
) -> None:
    """Fill `out` (N, draws, K), by rejection where there is a bound and enough is accepted.

    Elsewhere each draw is the end of its own independence Metropolis chain on the same proposals.
    quality: (N, 3) the acceptance rate, or 0 if chains were used; the proposals' effective share,
    mean(w)² / mean(w²); and the largest log(weight / bound).
    """
    wanted, nfactors = out.shape[1], out.shape[2]
    theta, held = draws.theta[0], draws.running
    for person in range(len(people.rows)):
        count, _, rejecting = prepare(person, people, layout, tables, tilt, tables.beyond_sun, True)
        draws.stream[0] = people.keys[person]
        filled = accepted = batches = steps = 0
        level = size = square = 0.0
        highest, held_weight = -np.inf, splat(0.0)
        while filled < wanted:
            given = people, layout, tables, tilt, draws.stream, theta
            log_weight = propose(person, count, *given, tables.beyond_sun, True)
            if batches == 0:
                level = total(log_weight) / WIDTH
            batches += 1
            weight, margin = exp(log_weight - level), log_weight - log(uniform(draws.stream))
            size, square = size + total(weight), square + total(weight * weight)
            store(draws.weights, 0, log_weight)
            store(draws.weights, 1, margin)

            if not rejecting:
                moving = margin > (splat(-np.inf) if steps % CHAIN_LENGTH == 0 else held_weight)
                held_weight = where(moving, log_weight, held_weight)
                for k in range(nfactors):
                    store(held, k, where(moving, load(theta, k), load(held, k)))
                steps += 1
            for lane in range(WIDTH):
                highest = max(highest, draws.weights[0, lane])
                taken = draws.weights[1, lane] > SLACK if rejecting else steps % CHAIN_LENGTH == 0
                accepted += taken
                if taken and filled < wanted:
                    for k in range(nfactors):
                        out[person, filled, k] = theta[k, lane] if rejecting else held[k, lane]
                    filled += 1
            if batches == _TRIAL_BATCHES and accepted < _LOWEST_ACCEPTANCE * batches * WIDTH:
                rejecting = False
        quality[person, 0] = accepted / (batches * WIDTH) if steps == 0 else 0.0
        quality[person, 1] = size**2 / (square * batches * WIDTH)
        quality[person, 2] = highest
