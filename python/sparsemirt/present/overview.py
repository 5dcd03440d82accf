"""The first things to read: what was fitted, what was found, and what to try next."""

from collections import Counter

import pandas as pd

from sparsemirt.estimate.outcome import SetAside
from sparsemirt.messages import Door
from sparsemirt.model.families import ORDINAL
from sparsemirt.present import traits
from sparsemirt.present.blocks import (
    Block,
    Bullets,
    Paragraph,
    Row,
    Section,
    Table,
    counted,
    number,
    percent,
    series,
)
from sparsemirt.results import structure, tables
from sparsemirt.results.notes import all_notes
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import hierarchy, ntraits, own_level

_METHODS = {"auto": "", "sun": ", by PXL-EM on exact draws", "gibbs": ", by Gibbs sampling"}
_TYPES: dict[str | None, str] = {"2PL": "binary", "gpcm": "generalised partial credit"}
_MOST_LISTED = 20


def overview(state: FitState, door: Door, full: bool) -> Section:
    sizes = {"factor": state.nfactors, "item": len(state.item_names), "person": state.size.npersons}
    title = ", ".join(counted(count, noun) for noun, count in sizes.items())
    if own_level(state) is not None:
        blocks = [*traits.answer(state, door, full), Paragraph(_fitted(state))]
    else:
        blocks = [Paragraph(_fitted(state)), *_factors(state, door)]
    return Section(f"Sparse item factor analysis: {title}", blocks)


def _factors(state: FitState, door: Door) -> list[Block]:
    """For a fit whose factors need not all be traits."""
    settings = state.settings
    factors, nitems = structure.factors(state), len(state.item_names)
    blocks: list[Block] = [_finding(state, factors, door)]
    lowest, recommended = structure.sizes(state).excess.idxmin(), hierarchy(state).recommended
    if recommended and recommended != ntraits(state):
        blocks.append(Paragraph(f"The recommended level has {counted(recommended, 'trait')}."))
    elif lowest != state.nfactors and settings.retain == "all":
        blocks.append(Paragraph(f"The criterion is lowest with {counted(lowest, 'factor')}."))
    # Without a prior that sets loadings to zero, every factor would look broad.
    learnt = settings.pattern is None and settings.control.prior != "normal"
    if learnt and not settings.correlated and (name := structure.broad_factor(state)):
        reach = "all" if factors.nitems[name] == nitems else f"{factors.nitems[name]:,} of the"
        found = f"loads on {reach} {nitems:,} items"
        found = (
            f"is a general factor: it {found}" if factors.general[name] else f"{found}, many weakly"
        )
        method = " under the default method" if settings.method == "gibbs" else ""
        text = (
            f"{name} {found}. That is how correlated traits look when the factors must be "
            f"uncorrelated, so try fitting again with `{door.correlated}`{method}."
        )
        blocks.append(Paragraph(text))
    return blocks


def notes(state: FitState, door: Door, full: bool) -> Section:
    """The fit's warnings, and the left-out items and unused categories that they do not name."""
    texts = tuple(note.whole if full else note for note in all_notes(state))
    blocks: list[Block] = [Bullets(texts)] if texts else []
    if any(note != note.whole for note in texts):
        blocks.append(Paragraph(f"`{door.full}` shows those lists whole."))
    remarks = {
        item.name: f"left out: {item.left_out}"
        if item.left_out
        else f"nobody chose {series([repr(str(code)) for code in item.unused])}"
        for item in state.codebook.items
        if item.left_out or item.unused
    }
    if not all(any(repr(name) in text for text in texts) for name in remarks):
        rows = [Row(remark) for remark in remarks.items()]
        if not full and len(rows) > _MOST_LISTED:
            rest = f"... and {len(rows) - _MOST_LISTED:,} more: see `{door.full}`"
            rows[_MOST_LISTED:] = [Row((rest,))]
        blocks.append(Table(("Item", "Remark"), [("", rows)], frozenset({0, 1})))
    return Section("Notes", blocks)


def sizes(state: FitState, door: Door) -> Section:
    """The best model at each number of factors."""
    best, title = structure.sizes(state), "Choosing the number of factors"
    if len(best) < 2:
        return Section(title)
    rows = []
    for nfactors, model in zip(best.index, best.itertuples(), strict=True):
        marks = {
            "this fit" if model.chosen else "this fit's size": nfactors == state.nfactors,
            "lowest": model.excess == 0,
            "not converged": not model.converged,
        }
        cells = (
            *(f"{count:,}" for count in (nfactors, model.major, model.nonzero)),
            *(percent(model.explained), percent(model.gain) or "-", number(model.excess, 0)),
            ", ".join(mark for mark, holds in marks.items() if holds),
        )
        rows.append(Row(cells, frozenset(range(7) if nfactors == state.nfactors else ())))
    header = ("Factors", "Major", "Loadings", "Explained", "Gain", "Criterion", "")
    caption = (
        "The best model of each size, as the search left it, and the share of variance that each "
        "further factor gains. The criterion is shown as its excess over the lowest. It favours "
        "every factor that the data can detect, however small, "
    )
    if state.settings.retain == "traits":
        caption += "so it does not choose the traits. The other sizes are only rough fits. "
    else:
        caption += "so a model to interpret may have fewer. "
    caption += f"`{door.select.format('K')}` gives the model with K factors."
    return Section(title, [Table(header, [("", rows)], frozenset({6}), caption=caption)])


def _fitted(state: FitState) -> str:
    items, settings = state.codebook.items, state.settings
    types = Counter(_TYPES.get(item.type, item.type) for item in state.codebook.fitted)
    kinds = series([f"{n:,} {kind}" if len(types) > 1 else str(kind) for kind, n in types.items()])
    left_out = len(items) - types.total()
    parts = [
        f"{kinds[0].upper()}{kinds[1:]} items" + f" ({left_out:,} more left out)" * bool(left_out)
    ]
    parts += ["fixed guessing"] * (settings.guess is not None and bool(settings.guess.any()))
    parts += [f"{settings.link} link"] * bool(ORDINAL[state.parameters.families].any())
    parts += [f"{'' if settings.correlated else 'un'}correlated factors"] * (state.nfactors > 1)
    if settings.fixed is not None:
        parts.append(f"on the scale of {counted(settings.fixed.sum(), 'given item')}")
    elif settings.pattern is not None and not (types["Rasch"] and state.nfactors == 1):
        parts.append("a given pattern")
    if background := state.background:
        groups, waves = (
            (panel.groups, panel.waves) if (panel := background.panel) else (background.groups, ())
        )
        sizes = {"group": len(groups), "wave": len(waves), "covariate": len(background.covariates)}
        parts += [counted(count, noun) for noun, count in sizes.items() if count]
    if state.model.loglik_se >= 0.05:
        error = f" (Monte Carlo SE {number(state.model.loglik_se, 1)})"
    else:
        error = " (approximate)" * bool(pd.isna(state.model.loglik_se))
    return (
        f"{', '.join(parts)}{_METHODS[settings.method]}. "
        f"{'Converged' if state.model.converged else 'NOT CONVERGED'}. "
        f"Log-likelihood {number(state.model.loglik + state.size.log_jacobian, 1)}{error}, BIC "
        f"{number(state.bic(state.model), 1)}."
    )


def _finding(state: FitState, factors: pd.DataFrame, door: Door) -> Paragraph:
    if factors.empty:
        if state.settings.nfactors == 0 or structure.sizes(state).excess[0] > 0:
            return Paragraph("With no factors, this model takes the items as independent.")
        if state.outcome.notes or hierarchy(state).set_aside != SetAside():
            return Paragraph("No trait was found, but the items are not independent: see below.")
        return Paragraph("No factor was found: the items are independent, as far as the data show.")

    major, minor = factors[factors.major], factors[~factors.major]
    explain = "The factor explains" if len(factors) == 1 else f"The {len(factors)} factors explain"
    total = f"{explain} {percent(factors.share.sum(), 0)} of the items' variance."
    if state.settings.pattern is not None or (minor.empty and len(factors) == 1):
        return Paragraph(total)
    if minor.empty:
        return Paragraph(f"{total} {'Both' if len(factors) == 2 else 'All'} are major.")
    if major.empty:
        return Paragraph(f"{total} No factor is large enough to count as major.")

    def described(part: pd.DataFrame, kind: str) -> str:
        verb = "explain" + "s" * (len(part) == 1)
        names, share = series(list(part.index)), percent(part.share.sum(), 0)
        return f"{counted(len(part), f'{kind} factor')} ({names}) {verb} {share}"

    text = (
        f"{described(major, 'major')} of the items' variance, and {described(minor, 'minor')}. "
        "Minor factors are small or rest on a few items, often ones with similar wording or "
        f"content. For the best model with {counted(len(major), 'factor')}:"
    )
    reachable = state.responses is not None or len(major) in set(tables.path(state).nfactors)
    return Paragraph(text, (door.select if reachable else door.refit).format(len(major)))
