"""How well the model fits and measures, whether it is identified, and how the sampler did."""

import numpy as np
import pandas as pd

from sparsemirt.diagnostics.identification import identify
from sparsemirt.diagnostics.model_fit.fit_indices import fit_indices_with_notes
from sparsemirt.diagnostics.model_fit.residuals import residuals_with_notes
from sparsemirt.diagnostics.reliability import reliability_with_notes
from sparsemirt.present.blocks import Bullets, Paragraph, Row, Section, Table, counted, number
from sparsemirt.present.factors import ordered_factors
from sparsemirt.results.state import FitState

# Unless all is asked for, reliability is estimated on about this many answers.
_QUICK_ANSWERS, _FEWEST_PERSONS = 2_000_000, 5_000
_PAIRS_LISTED = 5
# A correlation's standard error is then about 0.05.
_SMALL_SAMPLE = 400
_RELIABILITIES = {"empirical": "Scores", "omega": "Omega", "omega_h": "Omega h", "ecv": "ECV"}


def identification(state: FitState) -> Section:
    section = Section("Identification")
    if problems := identify(state).problems:
        lead = "The estimate fails a sufficient condition, so it may not be the only one that fits."
        section.blocks.extend([Paragraph(lead), Bullets(problems)])
    elif state.nfactors:
        section.blocks.append(Paragraph("The items and the exact zeros determine every factor."))
    return section


def sampler(state: FitState) -> Section:
    chains, section = state.outcome.chains, Section("Gibbs sampler")
    if chains is None:
        return section
    names = [*(f"Slopes on {name}" for name in state.factor_names), "Intercepts"]
    rhat, ess = pd.DataFrame(chains.rhat), pd.DataFrame(chains.ess)
    columns = zip(names, rhat.max(), ess.min(), ess.median(), strict=True)
    rows = [Row((name, number(r), number(low, 0), number(mid, 0))) for name, r, low, mid in columns]
    count, draws = chains.slopes.shape[:2]
    caption = (
        f"{counted(count, 'chain')} of {counted(draws, 'draw')} after burn-in. R-hat is near 1 "
        "when the chains agree. ESS is the effective sample size."
    )
    header = ("", "Largest R-hat", "Smallest ESS", "Median ESS")
    section.blocks.append(Table(header, [("", rows)], caption=caption))
    return section


def model_fit(state: FitState, full: bool) -> Section:
    section = Section("Model fit")
    if state.responses is None:
        lack = "Fit indices need the responses, and this fit was saved without them."
        section.blocks.append(Paragraph(lack))
        return section
    indices, notes = fit_indices_with_notes(state, quick=not full)
    if cells := _index_cells(indices):
        caption = "By convention RMSEA and SRMSR under 0.05, and TLI and CFI over 0.95, are good."
        if "RMSEA" not in cells:
            caption = "By convention an SRMSR under 0.05 is good."
        if state.size.npersons < _SMALL_SAMPLE:
            caption += " With so few persons, chance alone can put SRMSR above that."
        table = Table(
            tuple(cells), [("", [Row(tuple(cells.values()))])], frozenset(), None, caption
        )
        section.blocks.append(table)
    section.blocks.extend(map(Paragraph, notes))
    if pd.notna(indices.SRMSR) and len(state.item_names) > 3:
        section.blocks.append(_residuals(state))
    return section


def reliability(state: FitState, full: bool) -> Section:
    section = Section("Reliability")
    if state.nfactors == 0:
        return section
    scored = state
    if state.responses is not None and not full:
        persons = int(_QUICK_ANSWERS * state.responses.npersons / len(state.responses.values))
        scored = state.subsample(max(persons, _FEWEST_PERSONS))
    table = reliability_with_notes(scored)[0].loc[ordered_factors(state).index]
    table = table.drop(columns="nitems").dropna(axis=1, how="all")
    rows = [Row((name, *map(number, values))) for name, *values in table.itertuples()]

    sample = ""
    if scored is not state and scored.responses is not None:
        sample = f", in a random {scored.responses.npersons:,} persons"
    meanings = {
        "empirical": f"Scores: the empirical reliability of the factor's scores{sample}.",
        "omega": "Omega: the common share of variance in the sum of its items' latent responses.",
        "omega_h": "Omega h: the share due to this factor alone.",
        "ecv": "ECV: its share of all common variance.",
    }
    header = ("Factor", *(_RELIABILITIES[column] for column in table))
    caption = " ".join(meanings[column] for column in table)
    section.blocks.append(Table(header, [("", rows)], caption=caption))
    return section


def _index_cells(indices: pd.Series) -> dict[str, str]:
    cells = {}
    if pd.notna(indices.M2):
        cells = {
            "M2": number(indices.M2, 1),
            "df": number(indices.df, 0),
            "p": "<0.001" if indices.p < 0.001 else number(indices.p, 3),
            "RMSEA": number(indices.RMSEA, 3),
            "90% interval": f"{number(indices.RMSEA_5, 3)} to {number(indices.RMSEA_95, 3)}",
        }
    return cells | {
        name: number(x, 3) for name, x in indices[["SRMSR", "TLI", "CFI"]].dropna().items()
    }


def _residuals(state: FitState) -> Table:
    residuals = residuals_with_notes(state)[0]
    first, second = np.triu_indices(len(residuals), 1)
    values, names = pd.Series(residuals.to_numpy()[first, second]).dropna(), residuals.index
    rows = [
        Row((names[first[pair]], names[second[pair]], number(values[pair])))
        for pair in values.abs().nlargest(_PAIRS_LISTED).index
    ]
    caption = (
        f"The largest of {counted(len(values), 'residual correlation')}: observed less implied. A "
        "pair that stands well apart from the rest shares something that the factors miss."
    )
    return Table(("Item", "With", "Residual"), [("", rows)], frozenset({0, 1}), caption=caption)
