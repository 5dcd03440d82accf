"""What the package raises and warns with. A message gives the rule, and then what was found."""

from collections.abc import Iterable

from sparsemirt.messages import Message, more, quoted


class _WithParts(Exception):
    def __init__(self, message: str = "") -> None:
        self.message = Message(str(message) if not isinstance(message, str) else message)
        super().__init__(str(self.message))
        vars(self).update(self.message.subjects())


class DataError(_WithParts, ValueError):
    """The responses or an argument cannot be used as given.

    `argument`, `item` and `row` (from 1) hold the first of each that it names, or None, and
    `remedy` a short key if the advice differs between Python, R and the shell. `message.whole` is
    the text with its long lists in full.
    """


class SparseMirtWarning(_WithParts, UserWarning):
    """Something that the reader of a fit should know. `Fit.notes` keeps the text.

    It has the same parts as a `DataError`.
    """


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quoted names for a message, cut short after `most`."""
    texts = [quoted(str(name)) for name in names]
    return ", ".join(texts[:most]) + more(texts[most:])


def some(phrases: Iterable[str], most: int = 8) -> str:
    """Phrases for a message, cut short after `most`."""
    texts = list(phrases)
    return "; ".join(texts[:most]) + more(texts[most:], "; ")
