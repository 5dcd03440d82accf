"""The summary of a fit: which sections it has, and the text that holds them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sparsemirt.options import flag
from sparsemirt.present import diagnostics, factors, overview, text, traits, uncertainty
from sparsemirt.present.blocks import Block, Bullets, Paragraph, Section
from sparsemirt.present.dialects import DIALECTS
from sparsemirt.present.uncertainty import Uncertainty
from sparsemirt.results.fit import Fit


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    _sections: list[Section]

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from sparsemirt.present import markup

        return markup.render("summary.html", self._sections)


def summary(
    fit: Fit,
    dialect: str = "python",
    *,
    full: bool = False,
    se: Any = False,
    stability: Any = None,
    restate: Callable[[str], str] = str,
    brief: bool = False,
) -> Summary:
    """`Fit.summary`, with what R and the shell need besides.

    dialect: "python", "r" or "shell", the language in which advice is given.
    restate: puts the package's messages into that language, before lines are wrapped.
    brief: leaves out the sections that take a pass over the responses.
    """
    words, full = DIALECTS[dialect], flag(full, "full")
    found = Uncertainty.of(fit, se, stability)
    sections = [
        overview.overview(fit, words, full),
        overview.notes(fit, words, full),
        traits.set_aside(fit, words, full),
        traits.levels(fit, words),
        factors.factor_table(fit),
        factors.loading_table(fit, words, full),
        factors.correlation_table(fit, words, full),
        overview.sizes(fit, words),
    ]
    if not brief:
        sections += [diagnostics.model_fit(fit, words, full), diagnostics.reliability(fit, full)]
    sections += [diagnostics.identification(fit), diagnostics.sampler(fit)]
    asked = uncertainty.section(fit, found, words, full)
    sections.append(asked if asked.blocks else uncertainty.offer(fit, words))
    sections = finished(sections, restate)
    result = Summary(text.render(sections))
    result._sections = sections
    return result


def finished(sections: list[Section], restate: Callable[[str], str]) -> list[Section]:
    """Those that have anything to say, with their prose restated."""

    def restated(block: Block) -> Block:
        if isinstance(block, Bullets):
            return Bullets(tuple(map(restate, block.texts)))
        return replace(block, text=restate(block.text)) if isinstance(block, Paragraph) else block

    return [Section(s.title, list(map(restated, s.blocks))) for s in sections if s.blocks]
