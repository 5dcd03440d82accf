"""What the summary and the report say of a fit that was made from a table of parameters."""

from collections import Counter

import numpy as np

from sparsemirt.measurement.points import population
from sparsemirt.messages import arg
from sparsemirt.model.families import ORDINAL
from sparsemirt.model.population import spreads
from sparsemirt.present.blocks import Bullets, Paragraph, Section, counted, number, series
from sparsemirt.results.state import FitState

_TYPES = {"2PL": "binary", "gpcm": "generalised partial credit"}
_LINKS = {
    "logit": "Slopes and intercepts are logistic, with any scaling constant D multiplied in.",
    "probit": "Slopes and intercepts are those of the normal ogive.",
}


def opening(state: FitState) -> list[Section]:
    items = state.codebook.fitted
    types = Counter(_TYPES.get(str(item.type), str(item.type)) for item in items)
    kinds = series([f"{count:,} {kind}" for kind, count in types.items()])
    codes = Counter(", ".join(map(str, item.codes)) for item in items if item.codes)
    coded = [f"{own} ({counted(n, 'item')})" if len(codes) > 1 else own for own, n in codes.items()]
    centre, covariance = population(state)
    moments = zip(state.factor_names, centre, spreads(covariance), strict=True)
    placed = [f"{name} has mean {number(mean)} and SD {number(sd)}" for name, mean, sd in moments]
    if not centre.any() and (np.diag(covariance) == 1).all():
        placed = ["each factor has mean 0 and SD 1"]
    sentences = [
        f"{kinds} item{'s' * (len(items) > 1)}.",
        *[_LINKS[state.settings.link]] * bool(ORDINAL[state.items.families].any()),
        *[f"Answers are coded {'; '.join(coded[:4])}{'; and so on' * (len(coded) > 4)}."]
        * bool(coded),
        f"In the population {series(placed)}.",
    ]
    lack = (
        "Nothing was estimated, so there is no likelihood, and there are no standard errors or fit "
        f"indices. Scoring takes the persons' answers as {arg('data')}."
    )
    title = (
        f"Given item parameters: {counted(state.nfactors, 'factor')}, {counted(len(items), 'item')}"
    )
    return [
        Section(title, [Paragraph(" ".join(sentences)), Paragraph(lack)]),
        Section("Notes", [Bullets(state.data_notes)] if state.data_notes else []),
    ]
