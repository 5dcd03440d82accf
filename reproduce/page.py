"""The page: its frame, its tables and its figures."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import sparsemirt

DATA = """\
Each file has a header of item names, a row for each person, and an empty cell for no answer.
The first four rows are from the paper's repository, JiguangLi/sparse_bayesian_mirt on GitHub.

| file | what it holds |
|---|---|
| `overlap.csv`, `ibp.csv` | the paper's simulated responses |
| `overlap_truth.csv`, `ibp_truth.csv` | their probit parameters: `item`, `F1`, `F2`, …, `d` |
| `qol_binary.csv` | Lehman's (1988) quality of life interview, with 5 and above as 1. \
Items are named `global`, `family1`, `family2`, … |
| `dese_grade10.csv` | 2,000 students from the Massachusetts DESE grade 10 tests of 2022. \
Items are named `english1`, …, `math1`, … by their number in the test |
| `ability.csv` | `ability` from the R package psychTools (Revelle's SAPA project) |
| `keyed/NAME.csv`, `keyed/NAME_key.csv` | an [instrument](traits.md#sources), and its key: \
`item`, `scale` |
| `keyed/index.csv` | a row for each instrument: `name`, `persons`, `items`, `scales`, `credit`, \
`source`, and the peers' `parallel_traits`, `parallel_placed`, `ega_traits` and `ega_placed` |
| `instruments/` | more instruments, laid out as `keyed/` is. The index's `key` says \
which are model-labelled |
"""

PAPER = """\
The experiments of Li, Gibbons and Ročková (arXiv 2310.17820), run again. Rows marked *paper* quote
its figures. *Recipe* is `method="sun"` with the published settings, 10 columns, 50 draws and a
random start. *Default* is `sparse_mirt(responses)`. [Parity](parity.md) has the checks against
other software.

Slope MSE, the false discovery rate (FDR) and the false negative rate (FNR) are those of
[`compare`](simulation.md#comparing), on the probit scale. K is the number of factors. Times are
single runs without compilation; the paper's are from its own hardware. Where the published recipe
ends from a random start can change with the processor's rounding."""

PAPERS_DATA = f"""\
The data belong to others and are not included. An experiment whose file is absent is skipped.

{DATA}
The figures of mirt and mirtjml ({{peers}}) are kept in `reproduce/peer_figures.json` with a
checksum of the responses. For other responses they are run if they are installed, and skipped
otherwise. `--peers live` runs them all again, which takes about half an hour."""

TRAITS = """\
This page shows how often `sparse_mirt(responses)` finds the right number of traits and puts each
item with its own, on real instruments and on simulations that break the model's assumptions.
[The method](method.md#choosing-the-traits) gives the rule."""

TRAITS_DATA = """\
[Validation](validation.md#running-it) describes the data folder. With `--peers live`, parallel
analysis and EGA are run wherever psych and EGAnet are installed."""

TRUST = """\
This page maps the sizes of data at which the default call gives the right answer. Where the table
shows misses, read a small number of traits as a lower bound, and check it with `stability()`."""

RECOVERY = """\
This page shows how often the truth is recovered with [groups](groups.md), and with the
[guessing and partial credit items](item-models.md). Those pages have the methods."""

_FRAME = """\
# {title}

<!-- Written by reproduce/run.py. Edit that, not this. -->

{warning}{lead}

{sections}

## Running it

    make reproduce DATA=FOLDER      # or: python reproduce/run.py --data FOLDER --page {name}

This page took {seconds:.0f} s with sparsemirt {version} on {machine}.

{close}
"""


class Section(NamedTuple):
    title: str
    blocks: list[str]


class Page(NamedTuple):
    """`experiments` are modules with a `TITLE` and a `run`. `close` may name the `{peers}`."""

    title: str
    lead: str
    experiments: tuple[Any, ...]
    close: str = ""


def render(
    name: str, page: Page, sections: Sequence[Section], peers: set[str], seconds: float, quick: bool
) -> str:
    text = _FRAME.format(
        name=name,
        title=page.title,
        warning="**This is a `--quick` run: its numbers mean nothing.**\n\n" if quick else "",
        lead=page.lead,
        sections="\n\n".join("\n\n".join([f"## {s.title}", *s.blocks]) for s in sections),
        seconds=seconds,
        version=sparsemirt.__version__,
        machine=f"{os.cpu_count()} cores ({_processor()})",
        close=page.close.format(peers=", ".join(sorted(peers)) or "none were used"),
    )
    return text.rstrip() + "\n"


def table(columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> str:
    """`columns` maps each heading to the format of its numbers. None, or a short row, is blank."""

    def cell(value: Any, spec: str) -> str:
        return "" if value is None else value if isinstance(value, str) else format(value, spec)

    lines = [list(columns), ["--:" if spec else "---" for spec in columns.values()]]
    for row in rows:
        padded = [*row, *[None] * (len(columns) - len(row))]
        lines.append([cell(*pair) for pair in zip(padded, columns.values(), strict=True)])
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def series(words: Iterable[Any]) -> str:
    """Words as in a sentence: "a, b and c"."""
    *first, last = map(str, words)
    return f"{', '.join(first)} and {last}" if first else last


def beside(comparison: Any, slopes: Any) -> np.ndarray:
    """An estimate's columns in the truth's order and signs, and then its spare ones."""
    spare = slopes.drop(columns=comparison.factors["match"].dropna())
    return np.hstack([comparison.slopes, spare.loc[:, spare.any()]])


def heat_maps(path: Path, panels: Mapping[str, Any], limit: float, caption: str) -> str:
    """Items by factors in each panel, with exact zeros in white."""
    figure = Figure(figsize=(1.45 * len(panels) + 1.1, 2.9), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True)
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        matrix = np.asarray(values, float)
        nitems, nfactors = len(matrix), max(matrix.shape[1], 1)
        matrix = matrix if matrix.size else np.zeros((nitems, 1))
        image = ax.imshow(
            np.ma.masked_equal(matrix, 0),
            cmap="coolwarm_r",
            vmin=-limit,
            vmax=limit,
            aspect="auto",
            interpolation="nearest",
            extent=(0.5, nfactors + 0.5, nitems + 0.5, 0.5),
        )
        ax.set_title(title, fontsize=9)
        ax.set_xticks(range(1, nfactors + 1))
        ax.tick_params(labelsize=7)
    axes[0].set_ylabel("item", fontsize=8)
    figure.supxlabel("factor", fontsize=8)
    figure.colorbar(image, ax=axes, aspect=30).ax.tick_params(labelsize=7)
    return save(figure, path, f"{caption}. White is exactly zero")


def save(figure: Figure, path: Path, caption: str) -> str:
    """Write the figure, and return the Markdown that shows it."""
    figure.savefig(path, dpi=100, metadata={"Software": None})
    return f"![{caption}]({path.parent.name}/{path.name})\n\n*{caption}.*"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
