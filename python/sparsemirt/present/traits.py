"""The answer in words: the traits and their items, the other levels, and what was set aside."""

import numpy as np

from sparsemirt.messages import Door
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
    printable,
    series,
)
from sparsemirt.present.drawing import leading
from sparsemirt.present.factors import MOST_COLUMNS, grouped_items, lower_triangle
from sparsemirt.results import structure, traits
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import item_traits, ntraits

# About this many names in all, and at least this many for a trait, unless all are asked for.
_MOST_NAMES, _FEWEST_NAMES = 150, 6
_MOST_SETS, _NAME_WIDTH = 6, 40
_CERTAINTY = ((0.9, "clear"), (0.7, "likely"), (0.5, "more likely than not"), (0.0, "uncertain"))


def answer(state: FitState, door: Door, full: bool) -> list[Block]:
    """For a fit that stands for a level of traits."""
    factors, found = structure.factors(state), traits.hierarchy(state)
    explain = "explains" if ntraits(state) == 1 else "explain"
    share = f"{percent(factors.share.sum(), 0)} of their variance"
    if found.recommended == ntraits(state):
        text = f"The items measure {counted(ntraits(state), 'trait')}, which {explain} {share}."
    else:
        text = (
            f"The items are taken as {counted(ntraits(state), 'trait')}, which {explain} {share}."
        )
        if found.recommended:
            text += f" The recommended level has {found.recommended}."
    blocks: list[Block] = [Paragraph(text), _members(state, door, full)]
    if found.probabilities and found.recommended == ntraits(state):
        blocks.append(Paragraph(_certainty(state, door)))
    for name in factors.index[factors.general]:
        own = (
            "and is the trait of those with no other"
            if name in set(item_traits(state))
            else "besides"
        )
        text = (
            f"{name} is a general factor: it loads on {factors.nitems[name]:,} of the "
            f"{len(state.item_names):,} items {own}. That is how correlated traits look when the "
            "factors must be uncorrelated."
        )
        blocks.append(Paragraph(text))
    return blocks + _correlations(state, door)


def set_aside(state: FitState, door: Door, full: bool) -> Section:
    aside, items = traits.hierarchy(state).set_aside, state.item_names
    sets = aside.dependent if full else aside.dependent[:_MOST_SETS]
    shared = "more than their trait" if state.nfactors else "something that no other item does"
    texts = [
        f"{series([printable(name, _NAME_WIDTH) for name in items[list(some)]])} share {shared}."
        for some in sets
    ]
    if rest := len(aside.dependent) - len(sets):
        texts.append(f"So do {counted(rest, 'more set')} of items: `{door.full}` lists them.")
    if aside.acquiescence:
        texts.append(
            "Some persons agree with every item, reversed or not, and some with none. That "
            f"accounts for {percent(aside.acquiescence, 0)} of the variance."
        )
    if aside.minor:
        texts.append(
            f"Smaller factors explain {percent(aside.minor, 0)} of the variance in all. They may "
            "be facets, similar wording or careless answers. Cross-loadings that would only soak "
            "up their covariance are zero."
        )
    advice = (
        f"`{door.retain}` keeps every factor that the data can detect, which predicts better "
        "and is harder to interpret."
    )
    return Section("Set aside", [Bullets(tuple(texts)), Paragraph(advice)] if texts else [])


def levels(state: FitState, door: Door) -> Section:
    """The tree, with a column for each level and a line for each trait that does not split."""
    tree, found = traits.tree(state), traits.hierarchy(state)
    sizes = tree.ntraits.drop_duplicates().sort_values().tolist()
    if len(sizes) < 2:
        return Section("Levels")
    cells = np.full((tree["last"].max() + 1, len(sizes) + 1), "", dtype=object)
    for node in tree.to_dict("records"):
        depth, first = node["depth"], node["first"]
        cells[first, depth] = f"{'+- ' * (depth > 0)}{node['trait']} ({node['nitems']:,})"
        cells[first, -1] = leading(node["items"])
    for _, children in tree[tree.parent >= 0].groupby("parent"):
        stem = cells[children["first"].min() : children["first"].max(), children.depth.iloc[0]]
        stem[stem == ""] = "|"
    header = (*(counted(n, "trait") + "*" * (n == found.recommended) for n in sizes), "Such as")
    caption = (
        "Traits nest. Each stands beside the broader one that holds most of its items, with its "
        f"number of items.{' The star marks the recommended level.' * bool(found.recommended)} "
        f"`{_select(state, door, 'K')}` gives the level with K traits."
    )
    rows = [Row(tuple(line)) for line in cells]
    if found.probabilities:
        chances = series([f"{_chance(found.probability(n))} for {n}" for n in sizes])
        caption += f" The chance of being the level to report is {chances}."
    table = Table(header, [("", rows)], frozenset(range(len(header))), caption=caption)
    return Section("Levels", [table])


def _certainty(state: FitState, door: Door) -> str:
    chances, size = traits.level_probabilities(state), ntraits(state)
    words = next(words for least, words in _CERTAINTY if chances[size] >= least)
    text = f"That number is {words}: the chance that it is the level to report is "
    text += f"{_chance(chances[size])}."
    if len(others := chances.drop(size)):
        rival = int(others.idxmax())
        text += (
            f" The likeliest other level has {counted(rival, 'trait')}, at {_chance(others[rival])}"
            f", and `{_select(state, door, rival)}` fits it."
        )
    return text + " Let the items' content decide." * bool(chances[size] < 0.5)


def _chance(chance: float) -> str:
    """The rule has seen too few instruments to be sure of anything."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else percent(chance, 0)


def _select(state: FitState, door: Door, size: object) -> str:
    return (door.refit if state.responses is None else door.select).format(size)


def _members(state: FitState, door: Door, full: bool) -> Table:
    groups = grouped_items(state)
    most = len(state.item_names) if full else max(_MOST_NAMES // len(groups), _FEWEST_NAMES)
    rows, cut, reversed_, against = [], False, False, traits.reversed_items(state)
    for factor, items in groups:
        shown = items if len(items) <= most + 1 else items.iloc[:most]
        names = [
            printable(name, _NAME_WIDTH) + " (-)" * runs_against
            for name, runs_against in against.loc[shown.index].items()
        ]
        if rest := len(items) - len(shown):
            names.append(f"and {rest:,} more")
        cut, reversed_ = cut or rest > 0, reversed_ or bool(against.loc[shown.index].any())
        rows.append(Row((factor or "none", f"{len(items):,}", ", ".join(names))))
    captions = ["(-) marks an item that runs the other way."] * reversed_
    captions += [f"`{door.full}` lists every item."] * cut
    header = ("Trait", "Items", "From the strongest")
    return Table(header, [("", rows)], frozenset({0, 2}), caption=" ".join(captions), wraps=True)


def _correlations(state: FitState, door: Door) -> list[Block]:
    matrix, correlated = traits.correlations(state), state.settings.correlated
    if matrix is None or len(matrix) < 2:
        return []
    first, second = np.triu_indices(len(matrix), 1)
    values = matrix.to_numpy()[first, second]
    top = np.abs(values).argmax()
    size = f"at {number(values[top])}"
    if len(values) > 1:
        size = (
            f"at {number(np.abs(values).mean())} in size on average, and "
            f"{matrix.index[first[top]]} and {matrix.index[second[top]]} most, {size}"
        )
    if correlated:
        return [Paragraph(f"The traits correlate {size}.")]
    text = (
        f"The factors are uncorrelated. With `{door.correlated}` the traits would correlate {size}."
    )
    return [Paragraph(text), *(lower_triangle(matrix) if 2 < len(matrix) <= MOST_COLUMNS else [])]
