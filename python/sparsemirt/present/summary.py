"""The summary of a fit: which sections it has, and the text that holds them."""

from sparsemirt.present import factors, overview, text
from sparsemirt.present.blocks import Section
from sparsemirt.present.dialects import DIALECTS
from sparsemirt.results.fit import Fit


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    _sections: list[Section]

    def __repr__(self) -> str:
        return str(self)


def summary(fit: Fit, dialect: str = "python", *, full: bool = False) -> Summary:
    """`dialect` is "python", "r" or "shell": the language in which advice is given."""
    words = DIALECTS[dialect]
    sections = [
        overview.overview(fit, words),
        overview.notes(fit, words, full),
        factors.factor_table(fit),
        factors.loading_table(fit, words, full),
        factors.correlation_table(fit, words, full),
        overview.sizes(fit, words),
    ]
    sections = [section for section in sections if section.blocks]
    result = Summary(text.render(sections))
    result._sections = sections
    return result
