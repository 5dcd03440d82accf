"""How well the model fits and measures, whether it is identified, and how the sampler did."""

import numpy as np
import pandas as pd

from sparsemirt.diagnostics.identification import identify
from sparsemirt.diagnostics.model_fit.fit_indices import fit_indices_with_notes
from sparsemirt.diagnostics.model_fit.residuals import residuals_with_notes
from sparsemirt.diagnostics.reliability import reliability_with_notes
from sparsemirt.measurement.calibration import calibration_note
from sparsemirt.measurement.scales import scales as scale_table
from sparsemirt.messages import Door, item_names, phrase
from sparsemirt.model.population import spreads
from sparsemirt.present.blocks import (
    Bullets,
    Paragraph,
    Row,
    Section,
    Table,
    counted,
    number,
    printable,
    series,
)
from sparsemirt.present.factors import loading_table, ordered_factors
from sparsemirt.results.state import FitState

# Unless all is asked for, reliability is estimated on about this many answers.
_QUICK_ANSWERS, _FEWEST_PERSONS = 2_000_000, 5_000
_PAIRS_LISTED, _QUICK_ITEMS = 5, 500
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
        if "CFI" in cells:
            caption += (
                " TLI and CFI rest on M2, as in mirt. lavaan's rest on another chi-square and "
                "baseline, and can differ by a few hundredths for the same model."
            )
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

    sample, shortfall = "", []
    if "empirical" in table:
        # The scores' error is about the root of what is not reliable.
        unit = spreads(state.items.factor_cor)
        errors = np.sqrt(1 - table.empirical.reindex(state.factor_names).to_numpy())
        shortfall = calibration_note(state, (unit * errors)[None])
    if scored is not state and scored.responses is not None:
        sample = f", in a random {scored.responses.npersons:,} persons"
    meanings = {
        "empirical": f"Scores: the empirical reliability of the factor's scores{sample}.",
        "omega": "Omega: the common share of variance in the summed latent responses of every item "
        "that loads on it, however weakly. `scales()` takes a trait's own items alone.",
        "omega_h": "Omega h: the share due to this factor alone.",
        "ecv": "ECV: its share of all common variance.",
    }
    header = ("Factor", *(_RELIABILITIES[column] for column in table))
    caption = " ".join(meanings[column] for column in table)
    section.blocks.append(Table(header, [("", rows)], caption=caption))
    section.blocks.extend(map(Paragraph, shortfall))
    return section


def scales(state: FitState, full: bool) -> Section:
    section, nitems = Section("Scales"), len(state.item_names)
    if nitems > _QUICK_ITEMS and not full:
        section.blocks.append(
            Paragraph(f"They take a while at this size: {phrase('full')} gives them.")
        )
        return section
    scored = state
    if state.responses is not None and not full:
        scored = state.subsample(max(_QUICK_ANSWERS // nitems, _FEWEST_PERSONS))
    table = scale_table(scored)
    if table.empty:
        return section
    table = table.loc[[name for name in ordered_factors(state).index if name in table.index]]
    several, rows = len(table) > 1, []
    for name, own in table.iterrows():
        cells = [name, f"{own['items']:,}", *map(number, own[["alpha", "omega", "AVE"]])]
        if several:
            cells += [number(own.HTMT), "" if pd.isna(own.adds) else "yes" if own.adds else "no"]
        turned = series([printable(item, 20) for item in own["reversed"]], 3)
        rows.append(Row((*cells, *[turned] * bool(table["reversed"].any()))))
    header = ("Trait", "Items", "Alpha", "Omega", "AVE", *("HTMT", "Adds") * several)
    caption = "Alpha and omega are the reliability of the sum of the trait's own items"
    if state.responses is None:
        caption += ", as the model implies it"
    elif scored is not state and scored.responses is not None:
        caption += f", in a random {scored.responses.npersons:,} persons"
    caption += ". AVE: the average variance extracted."
    caption += several * (
        " HTMT: its largest heterotrait-monotrait ratio, which over 0.85 suggests that two traits "
        "are one. Adds: whether its sum says more of the trait than the total of all items does."
    )
    left = frozenset({0, len(header)})
    header += ("Reversed",) * bool(table["reversed"].any())
    section.blocks.append(Table(header, [("", rows)], left, caption=caption))
    return section


def loadings(state: FitState, door: Door, full: bool) -> Section:
    """The table of loadings, and why any lies beyond 1."""
    section = loading_table(state, door, full)
    if (over := (np.abs(state.parameters.loadings) > 1).any(axis=1)).any():
        section.blocks.append(Paragraph(
            f"A loading beyond 1, as of {item_names(state.item_names[over], 3)}, is no error. "
            "Where factors correlate, loadings are regression weights, not correlations, and one "
            "can exceed 1 when another offsets it. The item's h2 stays under 1."
        ))  # fmt: skip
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
