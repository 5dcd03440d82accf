"""The report's table of items and their parameters."""

import pandas as pd

from sparsemirt.arguments.written.draft import STEP_TYPES
from sparsemirt.data.codebook import Item
from sparsemirt.diagnostics.standard_errors.errors import StandardErrors
from sparsemirt.present.blocks import Row, Section, Table, number
from sparsemirt.results import tables
from sparsemirt.results.state import FitState

# More intercepts than this would not fit across a page in columns of their own.
_MOST_COLUMNS = 6


def item_table(state: FitState, errors: StandardErrors | None) -> Section:
    """Every item in the data's own order, left-out ones too."""
    spreads = tables.items(state)[["sigma"]].dropna()
    slopes = _written(
        tables.slopes(state).mask(tables.slopes(state) == 0),
        errors and errors.slopes,
        spreads.index,
    )
    intercepts = _written(
        tables.intercepts(state, tables.in_user_units(state).intercepts),
        errors and errors.intercepts,
        spreads.index,
    )
    sigma = _written(spreads, errors and errors.sigma.to_frame("sigma"), spreads.index)
    offsets = tuple(tables.intercepts(state, tables.in_user_units(state).intercepts).columns)
    listed = len(offsets) > (_MOST_COLUMNS // 3 if errors else _MOST_COLUMNS)
    header = ("Item", "Responses", "Answers", "Slopes", *(("Intercepts",) if listed else offsets))
    asymptotes = tables.items(state).filter(["guess"]).dropna()
    guess = _written(
        asymptotes,
        errors and errors.guess.reindex(asymptotes.index).to_frame("guess"),
        spreads.index,
    )
    extras = {name: own for name, own in (("σ", sigma), ("g", guess)) if any(own.values())}
    header += tuple(extras)

    rows = []
    for item in state.codebook.items:
        own = intercepts.get(item.name, {})
        cells = (
            *(item.name, _responses(item), f"{item.count:,}"),
            ", ".join(f"{name}\xa0{text}" for name, text in slopes.get(item.name, {}).items()),
            *([", ".join(own.values())] if listed else [own.get(name, "") for name in offsets]),
            *("".join(own.get(item.name, {}).values()) for own in extras.values()),
        )
        rows.append(Row(cells))

    types = {item.type for item in state.codebook.fitted}
    meanings = {
        f"Non-zero slopes b and intercepts d{', with standard errors' if errors else ''}.": True,
        f"The {state.settings.link} of the probability of a response above the c-th category is "
        "b'θ plus the "
        "c-th intercept.": types & {"2PL", "3PL", "graded"},
        "With guessing, that is so of those who do not guess right, as the share g does.": "g"
        in extras,
        "A partial credit or Rasch item has the log odds c b'θ plus the c-th intercept for "
        "category c against the lowest"
        f"{', times 1.702' * (state.settings.link == 'probit')}.": types & set(STEP_TYPES),
        "Rating scale items are Rasch items that share their steps, but for one shift each.": "rsm"
        in types,
        "A continuous item has the mean b'θ + d, in its own units.": "continuous" in types,
        "A count has the log mean b'θ + d.": "count" in types,
        "An overdispersed count has the log rate b'θ + d, plus a normal residual of standard "
        "deviation σ.": "overdispersed" in types,
    }
    caption = " ".join(text for text, applies in meanings.items() if applies)
    left = frozenset({0, 1, 3, 4} if listed else {0, 1, 3})
    return Section("Item parameters", [Table(header, [("", rows)], left, caption=caption)])


def _written(
    estimates: pd.DataFrame, errors: pd.DataFrame | None, continuous: pd.Index
) -> dict[str, dict[str, str]]:
    """By item and column, each estimate that is not missing, with its standard error."""
    known = {} if errors is None else errors.to_dict("index")

    def write(item: str, name: str, estimate: float) -> str:
        values = (
            [estimate, known[item][name]] if pd.notna(known.get(item, {}).get(name)) else [estimate]
        )
        # A continuous item's units may be of any size.
        text, *error = (f"{x:.4g}" if item in continuous else number(x) for x in values)
        return f"{text}\xa0({error[0]})" if error else text

    return {
        item: {name: write(item, name, x) for name, x in row.items() if pd.notna(x)}
        for item, row in estimates.to_dict("index").items()
    }


def _responses(item: Item) -> str:
    if item.left_out:
        return f"left out: {item.left_out}"
    if not item.codes:
        return str(item.type)
    first, count = item.codes[0], len(item.codes)
    run = isinstance(first, int) and count > 2 and item.codes == tuple(range(first, first + count))
    if item.key:
        return f"key: {' or '.join(map(str, item.key))}"
    text = f"{first} to {item.codes[-1]}" if run else " < ".join(map(str, item.codes))
    return text + (f" (unused: {', '.join(map(str, item.unused))})" if item.unused else "")
