"""One self-contained HTML file, with the summary's tables and the figures."""

import base64
import io
import warnings
from os import PathLike
from typing import Any

import matplotlib
import pandas as pd

from sparsemirt import __version__
from sparsemirt.arguments.values import flag
from sparsemirt.io.files import as_path, replacing
from sparsemirt.messages import PYTHON, Door
from sparsemirt.present import (
    diagnostics,
    factors,
    markup,
    overview,
    published,
    traits,
    uncertainty,
    written,
)
from sparsemirt.present.blocks import Picture, Section
from sparsemirt.present.differences import dif, groups
from sparsemirt.present.drawing import MOST_DRAWN_WHOLE
from sparsemirt.present.figures import plot
from sparsemirt.present.figures.canvas import STYLE, off_screen
from sparsemirt.present.figures.wright import can_be_mapped
from sparsemirt.present.parameters import item_table
from sparsemirt.present.summary import finished
from sparsemirt.present.uncertainty import Uncertainty
from sparsemirt.results import tables
from sparsemirt.results.state import FitState

# Text stays text, in the browser's fonts, and the salt makes one fit give one file.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "", "svg.image_inline": True}

_CAPTIONS = {
    "loadings": "The loading map, with items grouped by factor. Blank cells are exact zeros.",
    "levels": "The levels of traits, from broad to narrow, with each trait's number of items.",
    "path": "The models that were visited. A larger spike sets more loadings to zero.",
    "curves": "How each item's response changes along the factor that it is grouped with.",
    "information": "Where each factor is measured precisely, by a person who answers every item.",
    "wright": "The persons beside the items' thresholds. A test is precise where those are dense.",
    "groups": "The differences in the traits, and the items that work differently at equal traits.",
    "scores": "The persons' scores: posterior means, which lie closer to zero than the factors do.",
}


def report(
    state: FitState,
    path: str | PathLike[str],
    door: Door = PYTHON,
    *,
    full: bool = False,
    se: Any = False,
    stability: Any = None,
    indices: pd.DataFrame | None = None,
) -> None:
    """`Fit.report`. `door` and `indices` are as for `summary`."""
    full = flag(full, "full")
    # Opened first, so that a bad path is refused before the work is done.
    with replacing(as_path(path)) as stream:
        sections = _sections(state, door, full, Uncertainty.of(state, se, stability), indices)
        about = {"version": __version__, "seed": state.settings.seed}
        stream.write(markup.render("report.html", finished(sections, door), **about).encode())


def _sections(
    state: FitState, door: Door, full: bool, found: Uncertainty, indices: pd.DataFrame | None
) -> list[Section]:
    """Tables list every item. `full` decides only whether slow diagnostics are waited for."""
    has_factors = state.nfactors > 0

    def drawn(kind: str, wanted: bool = True) -> list[Any]:
        return [_picture(state, kind)] if wanted else []

    measuring = [
        Section("Information", drawn("information", has_factors)),
        Section("Item curves", drawn("curves", has_factors)),
        Section("Persons and items", drawn("wright", can_be_mapped(state))),
    ]
    if state.published:
        return [
            *published.opening(state),
            factors.factor_table(state),
            factors.correlation_table(state, door, True),
            Section("Loading map", drawn("loadings", state.nfactors > 1)),
            diagnostics.scales(state, full),
            *measuring,
            diagnostics.loadings(state, door, True),
            item_table(state, None),
        ]
    sizes, levels = overview.sizes(state, door), traits.levels(state, door)
    levels.blocks[:0] = drawn("levels", bool(levels.blocks))
    comparisons = groups.comparisons(state)
    comparisons.blocks[:0] = drawn("groups", bool(comparisons.blocks))
    sizes.blocks[:0] = drawn("path", len(tables.path(state)) > 1)
    return [
        overview.overview(state, door, True),
        comparisons,
        overview.notes(state, door, True),
        dif.dif(state, door, True),
        groups.waves(state),
        traits.set_aside(state, door, True),
        levels,
        factors.factor_table(state),
        written.higher_order(state),
        factors.correlation_table(state, door, True),
        written.residual_pairs(state, door, True),
        written.constraints(state, door, True),
        Section("Loading map", drawn("loadings", has_factors)),
        groups.differences(state, found.errors),
        groups.regression(state, found.errors),
        sizes if len(sizes.blocks) > 1 else Section("Path", sizes.blocks),
        diagnostics.model_fit(state, full),
        written.modification(state, door, full, indices),
        diagnostics.reliability(state, full),
        diagnostics.scales(state, full),
        diagnostics.identification(state),
        diagnostics.sampler(state),
        *measuring,
        Section("Scores", drawn("scores", has_factors and state.responses is not None)),
        diagnostics.loadings(state, door, True),
        uncertainty.section(state, found, door, True),
        item_table(state, found.errors),
    ]


def _picture(state: FitState, kind: str) -> Picture:
    stream = io.BytesIO()
    with matplotlib.rc_context(STYLE | _SVG), warnings.catch_warnings():
        # The browser has the letters that Matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = plot(state, kind, canvas=off_screen)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(stream, format="svg", dpi=250, metadata=metadata)
    caption = _CAPTIONS[kind]
    if kind == "curves" and len(state.item_names) > MOST_DRAWN_WHOLE:
        caption += " Only the factors' strongest items are drawn."
    source = f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"
    return Picture(source, f"Figure of the {kind}", caption)
