"""The lists of words in `wordings.txt` and `names.txt`, whose headers explain their notation."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from pathlib import Path

_LISTS = ("opposites", "prefixes", "no answer")
# What stands for the graded word and for its opposite. Folded text has no capitals.
_PLUS, _MINUS = "P", "M"
_MOST_STEPS = 15


def fold(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    if not text.isascii():
        decomposed = unicodedata.normalize("NFKD", text)
        text = "".join(c for c in decomposed if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub("['’]", "", text.casefold())))


@cache
def listed(heading: str) -> tuple[str, ...]:
    """All the phrases under a heading of either file."""
    lines = _sections("names.txt").get(heading) or _sections("wordings.txt")[heading]
    return tuple(phrase for line in lines for phrase in _spellings(line))


def is_refusal(text: str) -> bool:
    """Whether this is "Don't know" or the like, perhaps with its code or with more words."""
    words = re.sub(r"^\d+ ", "", fold(text[:200])) + " "
    return words.startswith(_refusals()) or bool(re.search(r"(?i)\(n/?a\)", text))


@lru_cache(maxsize=1024)
def placements(texts: tuple[str, ...]) -> tuple[tuple[str, tuple[int, ...]], ...]:
    """Each scale that holds all these answers, and each answer's step on it."""
    # Folding would take "+", "-" and "good+" for words that they are not.
    if len(texts) > _MOST_STEPS or any(len(t) > 80 or re.search(r"[+<>]|-$", t) for t in texts):
        return ()
    found = []
    for graded, phrases in _readings([fold(text) for text in texts]):
        for name, ranks in _scales().items():
            if all(phrase in ranks for phrase in phrases):
                found.append((f"{name} {graded}".strip(), tuple(ranks[p] for p in phrases)))
    return tuple(found)


def height(text: str) -> float | None:
    """Where a known answer lies on its scale, from 0 to 1."""
    for name, (step,) in placements((text,)):
        ranks = _scales().get(name) or _scales()[name.rpartition(" ")[0]]
        return step / max(ranks.values())
    return None


def _readings(phrases: list[str]) -> Iterator[tuple[str, list[str]]]:
    """The answers as they are, and then with each word that they may grade as a placeholder."""
    yield "", phrases
    words = dict.fromkeys(word for phrase in phrases for word in phrase.split())
    pairs = [pair for pair in _opposites() if pair[0] in words or pair[1] in words]
    if len(phrases) > 1:
        pairs += [(p + w, w) for w in words for p in listed("prefixes") if p + w in words]
        pairs += [("", w) for w in words if sum(w in p.split() for p in phrases) > 1]
    for opposite, word in pairs:
        marks = {opposite: _MINUS, word: _PLUS}
        yield word, [" ".join(marks.get(w, w) for w in phrase.split()) for phrase in phrases]


@cache
def _opposites() -> list[tuple[str, ...]]:
    return [tuple(pair.split()) for pair in listed("opposites")]


@cache
def _refusals() -> tuple[str, ...]:
    return tuple(f"{phrase} " for phrase in listed("no answer"))


@cache
def _scales() -> dict[str, dict[str, int]]:
    return {
        name: {phrase: step for step, line in enumerate(lines) for phrase in _spellings(line)}
        for name, lines in _sections("wordings.txt").items()
        if name not in _LISTS
    }


@cache
def _sections(file: str) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    for line in Path(__file__).with_name(file).read_text("utf-8").splitlines():
        if line.startswith("["):
            lines = sections.setdefault(line.strip("[] "), [])
        elif line.strip() and not line.startswith("#"):
            lines.append(line)
    return sections


def _spellings(line: str) -> Iterator[str]:
    marks = {"+": _PLUS, "-": _MINUS}
    for entry in line.split("|"):
        pieces = re.split(r"[{}]", entry)
        for choice in product(*(p.split("/") if n % 2 else [p] for n, p in enumerate(pieces))):
            if words := " ".join(choice).split():
                yield " ".join(marks.get(word) or fold(word) for word in words)
