"""The first things to read: what was fitted, what was found, and what to try next."""

from collections import Counter

import pandas as pd

from sparsemirt.estimate.outcome import SetAside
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
from sparsemirt.present.dialects import Dialect
from sparsemirt.results import structure
from sparsemirt.results.fit import Fit
from sparsemirt.results.traits import hierarchy, own_level

_METHODS = {"auto": "", "sun": ", by PXL-EM on exact draws", "gibbs": ", by Gibbs sampling"}
_MOST_LISTED = 20


def overview(fit: Fit, dialect: Dialect, full: bool) -> Section:
    analysis = fit._analysis
    of_traits = own_level(analysis) is not None
    size = counted(fit.ntraits, "trait") if of_traits else counted(fit.nfactors, "factor")
    title = ", ".join([size, counted(len(fit.traits), "item"), counted(fit.nobs, "person")])
    if of_traits:
        blocks = [*traits.answer(fit, dialect, full), Paragraph(_fitted(fit))]
    else:
        blocks = [Paragraph(_fitted(fit)), *_factors(fit, dialect)]
    return Section(f"Sparse item factor analysis: {title}", blocks)


def _factors(fit: Fit, dialect: Dialect) -> list[Block]:
    """For a fit whose factors need not all be traits."""
    analysis, settings = fit._analysis, fit._analysis.settings
    factors, nitems = structure.factors(analysis), len(analysis.item_names)
    blocks: list[Block] = [_finding(fit, factors, dialect)]
    lowest, recommended = structure.sizes(analysis).excess.idxmin(), hierarchy(analysis).recommended
    if recommended and recommended != fit.ntraits:
        blocks.append(Paragraph(f"The recommended level has {counted(recommended, 'trait')}."))
    elif lowest != fit.nfactors and settings.retain == "all":
        blocks.append(Paragraph(f"The criterion is lowest with {counted(lowest, 'factor')}."))
    # Without a prior that sets loadings to zero, every factor would look broad.
    learnt = settings.pattern is None and settings.control.prior != "normal"
    if learnt and not settings.correlated and (name := structure.broad_factor(analysis)):
        reach = "all" if factors.nitems[name] == nitems else f"{factors.nitems[name]:,} of the"
        found = f"loads on {reach} {nitems:,} items"
        found = (
            f"is a general factor: it {found}" if factors.general[name] else f"{found}, many weakly"
        )
        method = " under the default method" if settings.method == "gibbs" else ""
        text = (
            f"{name} {found}. That is how correlated traits look when the factors must be "
            f"uncorrelated, so try fitting again with `{dialect.correlated}`{method}."
        )
        blocks.append(Paragraph(text))
    return blocks


def notes(fit: Fit, dialect: Dialect, full: bool) -> Section:
    """The fit's warnings, and the left-out items and unused categories that they do not name."""
    texts = fit.notes
    blocks: list[Block] = [Bullets(texts)] if texts else []
    remarks = {
        item.name: f"left out: {item.left_out}"
        if item.left_out
        else f"nobody chose {series([repr(str(code)) for code in item.unused])}"
        for item in fit._analysis.codebook.items
        if item.left_out or item.unused
    }
    if not all(any(repr(name) in text for text in texts) for name in remarks):
        rows = [Row(remark) for remark in remarks.items()]
        if not full and len(rows) > _MOST_LISTED:
            rest = f"... and {len(rows) - _MOST_LISTED:,} more: see `{dialect.full}`"
            rows[_MOST_LISTED:] = [Row((rest,))]
        blocks.append(Table(("Item", "Remark"), [("", rows)], frozenset({0, 1})))
    return Section("Notes", blocks)


def sizes(fit: Fit, dialect: Dialect) -> Section:
    """The best model at each number of factors."""
    best, title = structure.sizes(fit._analysis), "Choosing the number of factors"
    if len(best) < 2:
        return Section(title)
    rows = []
    for nfactors, model in zip(best.index, best.itertuples(), strict=True):
        marks = {
            "this fit" if model.chosen else "this fit's size": nfactors == fit.nfactors,
            "lowest": model.excess == 0,
            "not converged": not model.converged,
        }
        cells = (
            *(f"{count:,}" for count in (nfactors, model.major, model.nonzero)),
            *(percent(model.explained), percent(model.gain) or "-", number(model.excess, 0)),
            ", ".join(mark for mark, holds in marks.items() if holds),
        )
        rows.append(Row(cells, frozenset(range(7) if nfactors == fit.nfactors else ())))
    header = ("Factors", "Major", "Loadings", "Explained", "Gain", "Criterion", "")
    caption = (
        "The best model of each size, as the search left it, and the share of variance that each "
        "further factor gains. The criterion is shown as its excess over the lowest. It favours "
        "every factor that the data can detect, however small, "
    )
    if fit._analysis.settings.retain == "traits":
        caption += "so it does not choose the traits. The other sizes are only rough fits. "
    else:
        caption += "so a model to interpret may have fewer. "
    caption += f"`{dialect.select.format('K')}` gives the model with K factors."
    return Section(title, [Table(header, [("", rows)], frozenset({6}), caption=caption)])


def _fitted(fit: Fit) -> str:
    analysis = fit._analysis
    items, settings = analysis.codebook.items, analysis.settings
    types = Counter("binary" if i.type == "2PL" else i.type for i in analysis.codebook.fitted)
    kinds = series([f"{n:,} {kind}" if len(types) > 1 else str(kind) for kind, n in types.items()])
    left_out = len(items) - types.total()
    parts = [f"{kinds} items".capitalize() + f" ({left_out:,} more left out)" * bool(left_out)]
    parts += [f"{fit.link} link"] * bool(types["binary"] + types["graded"])
    parts += [f"{'' if settings.correlated else 'un'}correlated factors"] * (fit.nfactors > 1)
    parts += ["a given pattern"] * (settings.pattern is not None)
    if fit.loglik_se >= 0.05:
        error = f" (Monte Carlo SE {number(fit.loglik_se, 1)})"
    else:
        error = " (approximate)" * bool(pd.isna(fit.loglik_se))
    return (
        f"{', '.join(parts)}{_METHODS[settings.method]}. "
        f"{'Converged' if fit.converged else 'NOT CONVERGED'}. "
        f"Log-likelihood {number(fit.loglik, 1)}{error}, BIC {number(fit.bic, 1)}."
    )


def _finding(fit: Fit, factors: pd.DataFrame, dialect: Dialect) -> Paragraph:
    if factors.empty:
        analysis = fit._analysis
        if analysis.settings.nfactors == 0 or structure.sizes(analysis).excess[0] > 0:
            return Paragraph("With no factors, this model takes the items as independent.")
        if analysis.outcome.notes or hierarchy(analysis).set_aside != SetAside():
            return Paragraph("No trait was found, but the items are not independent: see below.")
        return Paragraph("No factor was found: the items are independent, as far as the data show.")

    major, minor = factors[factors.major], factors[~factors.major]
    explain = "The factor explains" if len(factors) == 1 else f"The {len(factors)} factors explain"
    total = f"{explain} {percent(factors.share.sum(), 0)} of the items' variance."
    if fit._analysis.settings.pattern is not None or (minor.empty and len(factors) == 1):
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
    reachable = fit._analysis.responses is not None or len(major) in set(fit.path.nfactors)
    return Paragraph(text, (dialect.select if reachable else dialect.refit).format(len(major)))
