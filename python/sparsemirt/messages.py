"""Errors and notes in parts, which Python, R and the shell each put in their own words.

A message is written as an f-string in which an argument, a value, an item, a row or a remedy is
a `Part`. Each leaves a mark that `Message` reads back, so a message can be built up from pieces.
Everything else, the user's own text included, is plain and is never reworded.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

# A private-use character, which `repr` and JSON both spell out.
_MARK = "\ue000"
# A list that is longer than any test is one of persons or of free text, and is not kept whole.
_MOST_KEPT = 10_000


@dataclass(frozen=True)
class Part:
    """`kind` names the method of a `Door` that words it, and `fields` are its arguments."""

    kind: str
    fields: tuple[Any, ...]

    def __str__(self) -> str:
        return _MARK + json.dumps([self.kind, *self.fields]) + _MARK


def arg(name: str, value: object = None) -> str:
    """An argument, perhaps with the value that it was set to."""
    return str(Part("argument", (name, value)))


def setting(name: str, value: object) -> str:
    """An argument with a value of plain lists, mappings, text or numbers, ready to paste."""
    return str(Part("setting", (name, value)))


def settings(values: Mapping[str, object]) -> str:
    """Several of those, to paste at once."""
    return str(Part("settings", (list(values.items()),)))


def control_keys(*names: str) -> str:
    return str(Part("control", names))


def shown(value: object) -> str:
    """A value that the user gave."""
    plain = value is None or isinstance(value, bool | int | float)
    numbers = isinstance(value, list) and all(isinstance(x, int | float) for x in value)
    return str(Part("value", (value,))) if plain or numbers else repr(value)


def quoted(name: str) -> str:
    """A whole question loses its middle, since those of one set differ at either end."""
    return repr(f"{name[:40]}...{name[-50:]}" if len(name) > 100 else name)


def item_names(names: Iterable[object], most: int = 8) -> str:
    """Quoted, and cut short after `most`."""
    texts = [str(name) for name in names]
    return str(Part("items", (texts[:most], 0))) + more([quoted(text) for text in texts[most:]])


def more(entries: list[str], separator: str = ", ") -> str:
    """The end of a long list. It reads "and 9 more", and `Message.whole` spells it out."""
    if not 0 < len(entries) <= _MOST_KEPT:
        return PYTHON.more(entries, separator) * bool(entries)
    return str(Part("more", (entries, separator)))


def item_name(name: object) -> str:
    return item_names([name])


def row_name(position: int) -> str:
    return str(Part("row", (int(position) + 1,)))


def phrase(key: str) -> str:
    """One of `Door.phrases`: a remedy, or a few words that differ between the languages."""
    return str(Part("phrase", (key,)))


class Door:
    """Python's wording. `select` and `refit` have a place for a number of factors."""

    select, refit = "fit.select(nfactors={})", "sparse_mirt(responses, nfactors={})"
    correlated, retain, full = "correlated=True", 'retain="all"', "full=True"
    costly = "fit.summary(se=True, stability=100)"
    phrases: Mapping[str, str] = {
        "from_one": " (counting from 1)",
        "truth": "true or false",
        "mapping": "map names to values",
        "order": "pd.Categorical(x, categories=[...], ordered=True)",
        "not_an_item": "remove the column",
        "decimal_comma": "read the file with `decimal=` set to ','",
        "install_files": 'pip install "sparsemirt[files]"',
        "unnamed_rows": "an array",
        "stability": "`stability()`",
        "straight_rows": "use `answers[answers.nunique(axis=1) == 1]` on those items' columns",
        "above_floor": "`answers[answers.gt(answers.min()).any(axis=1)]`",
        "below_ceiling": "`answers[answers.lt(answers.max()).any(axis=1)]`",
        "tens": "`(x / 10).round()`",
    }

    def argument(self, name: str, value: object) -> str:
        return f"`{name}=`" + ("" if value is None else f" {json.dumps(value)}")

    def setting(self, name: str, value: object) -> str:
        return f"`{name}={self.value(value)}`"

    def settings(self, pairs: list[tuple[str, object]]) -> str:
        return f"`{', '.join(self.setting(name, value)[1:-1] for name, value in pairs)}`"

    def control(self, *names: str) -> str:
        return " and ".join(map(json.dumps, names)) + f" in {self.argument('control', None)}"

    def value(self, value: object) -> str:
        return repr(value)

    def items(self, names: list[str], rest: int) -> str:
        return ", ".join(map(quoted, names)) + f" and {rest} more" * bool(rest)

    def more(self, entries: list[str], separator: str) -> str:
        return f"{separator.strip(', ')} and {len(entries)} more"

    def row(self, number: int) -> str:
        return f"row {number}{self.phrase('from_one')}"

    def phrase(self, key: str) -> str:
        return f"`{self.full}`" if key == "full" else self.phrases[key]

    def word(self, message: str) -> str:
        parts = Message(message).parts
        return "".join(p if isinstance(p, str) else getattr(self, p.kind)(*p.fields) for p in parts)


PYTHON = Door()
_KINDS = ("argument", "setting", "settings", "control", "value", "items", "more", "row", "phrase")
_REMEDIES = ("order", "decimal_comma", "install_files", "unnamed_rows", "stability")


class Message(str):
    """Text in Python's wording that keeps its `parts`. `marked` goes into a longer message."""

    marked: str
    parts: tuple[str | Part, ...]

    def __new__(cls, marked: str) -> "Message":
        if isinstance(marked, Message):
            return marked
        pieces = (
            [_read(piece) for piece in marked.split(_MARK)] if _MARK in marked else [(marked,) * 2]
        )
        message = super().__new__(cls, "".join(text for _, text in pieces))
        message.marked, message.parts = marked, tuple(part for part, _ in pieces)
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self.marked,)

    @property
    def whole(self) -> "Message":
        """The same with every list in full."""
        marked = ""
        for part in self.parts:
            if isinstance(part, Part) and part.kind == "more":
                entries, separator = part.fields
                marked += "".join(separator + Message(str(e)).whole.marked for e in entries)
            else:
                marked += str(part)
        return Message(marked)

    def subjects(self) -> dict[str, Any]:
        """The first `argument`, `item`, `row` (from 1) and `remedy` that it names, or None."""
        found: dict[str, Any] = dict.fromkeys(("argument", "item", "row", "remedy"))
        for part in reversed(self.parts):
            match part:
                case Part("argument" | "setting", (name, *_)):
                    found["argument"] = name
                case Part("row", (number,)):
                    found["row"] = number
                case Part("control"):
                    found["argument"] = "control"
                case Part("items", ([name, *_], _)):
                    found["item"] = name
                case Part("phrase", (key,)) if key in _REMEDIES:
                    found["remedy"] = key
        return found


def messages(texts: Iterable[str]) -> tuple[Message, ...]:
    return tuple(map(Message, texts))


def text_of(result: Any, door: Door) -> str:
    """A diagnostic's `repr`, with its notes or problems in the door's words."""
    fields = {"notes", "problems"} & vars(result).keys()
    worded = {name: tuple(map(door.word, getattr(result, name))) for name in fields}
    return repr(replace(result, **worded) if worded else result)


def _read(piece: str) -> tuple[str | Part, str]:
    """A part and its wording. What does not make one, as in a damaged file, is plain text."""
    with suppress(ValueError, TypeError, LookupError, RecursionError):
        kind, *fields = json.loads(piece)
        if kind in _KINDS:
            return Part(kind, tuple(fields)), getattr(PYTHON, kind)(*fields)
    return piece, piece
