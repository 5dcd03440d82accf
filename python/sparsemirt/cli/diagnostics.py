"""The diagnostics that flags ask for, each computed once for the screen, a file and the report."""

from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.cli.messages import SHELL
from sparsemirt.cli.outputs import by_row, labelled
from sparsemirt.errors import DataError
from sparsemirt.fit import Fit
from sparsemirt.messages import arg, text_of

FILES = (
    "standard_errors.csv",
    "stability_loadings.csv",
    "stability_factors.csv",
    "stability_nfactors.csv",
    "fit_indices.csv",
    "residuals.csv",
    "modification_indices.csv",
    "invariance.csv",
    "item_fit.csv",
    "person_fit.csv",
    "reliability.csv",
    "identification.csv",
)
_ROWS_PRINTED = 20


@dataclass
class Findings:
    """shown: arguments for the summary and the report. texts: what is printed after the summary.

    refusals: why a diagnostic could not be had, which is no reason to lose the fit.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    shown: dict[str, Any] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)

    def say(self, title: str, body: str | pd.DataFrame) -> None:
        if isinstance(body, pd.DataFrame):
            layout: dict[str, Any] = {"index": False, "na_rep": "", "float_format": _rounded}
            body = body.to_string(**layout) if len(body) else "There is nothing to list."
        self.texts.append(f"{title}\n{'-' * len(title)}\n{body}")


def diagnose(fit: Fit, args: Namespace) -> Findings:
    found = Findings()
    for flag, add in (
        ("se", _standard_errors),
        ("stability", _stability),
        ("fit_indices", _fit_indices),
        ("residuals", _residuals),
        ("modification_indices", _modification_indices),
        ("invariance", _invariance),
        ("item_fit", _item_fit),
        ("person_fit", _person_fit),
        ("reliability", _reliability),
        ("identification", _identification),
    ):
        if getattr(args, flag):
            try:
                add(fit, args, found)
            except DataError as error:
                found.refusals.append(f"{arg(flag)} was left out. {error.message.marked}")
    return found


def _standard_errors(fit: Fit, _: Namespace, found: Findings) -> None:
    errors = found.shown["se"] = fit.standard_errors()
    found.tables["standard_errors.csv"] = errors.intervals()


def _stability(fit: Fit, args: Namespace, found: Findings) -> None:
    result = found.shown["stability"] = fit.stability(args.stability, seed=args.seed or 0)
    parts = {
        "loading": fit.loadings,
        "selection": result.selection,
        "lower": result.lower,
        "upper": result.upper,
    }
    cells = pd.MultiIndex.from_product(fit.loadings.axes, names=["item", "factor"])
    loadings = pd.DataFrame({name: part.to_numpy().ravel() for name, part in parts.items()}, cells)
    found.tables |= {
        "stability_loadings.csv": loadings.reset_index(),
        "stability_factors.csv": labelled(result.factors, "factor"),
        "stability_nfactors.csv": labelled(result.nfactors.to_frame("frequency"), "nfactors"),
    }


def _fit_indices(fit: Fit, _: Namespace, found: Findings) -> None:
    table = found.tables["fit_indices.csv"] = fit.fit_indices().to_frame().T
    found.say("Fit indices in full", table)


def _residuals(fit: Fit, _: Namespace, found: Findings) -> None:
    matrix = fit.residuals()
    first, second = np.triu_indices(len(matrix), 1)
    values = matrix.to_numpy()[first, second]
    pairs = {"item": matrix.index[first], "with": matrix.index[second], "residual": values}
    table = pd.DataFrame(pairs).iloc[np.argsort(-np.abs(values), kind="stable")]
    found.tables["residuals.csv"] = table
    found.say("Largest residual correlations", table.dropna().head(_ROWS_PRINTED))


def _modification_indices(fit: Fit, _: Namespace, found: Findings) -> None:
    found.shown["indices"] = found.tables["modification_indices.csv"] = fit.modification_indices()


def _invariance(fit: Fit, _: Namespace, found: Findings) -> None:
    table = found.tables["invariance.csv"] = labelled(fit.invariance(), "model")
    found.say("Measurement invariance", table)


def _item_fit(fit: Fit, _: Namespace, found: Findings) -> None:
    table = found.tables["item_fit.csv"] = labelled(fit.item_fit(), "item")
    found.say("Item fit", table)


def _person_fit(fit: Fit, _: Namespace, found: Findings) -> None:
    table = found.tables["person_fit.csv"] = by_row(fit.person_fit())
    found.say("The persons who fit worst", table.nsmallest(_ROWS_PRINTED, "Zh"))


def _reliability(fit: Fit, _: Namespace, found: Findings) -> None:
    table = found.tables["reliability.csv"] = labelled(fit.reliability(), "factor")
    found.say("Reliability in full", table)


def _identification(fit: Fit, _: Namespace, found: Findings) -> None:
    result = fit.identification()
    found.tables["identification.csv"] = labelled(result.factors, "factor")
    found.say("Identification in full", text_of(result, SHELL))


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value % 1 == 0 and abs(value) > 1 else f"{value:.4f}"
