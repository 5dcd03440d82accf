"""The lists of words in `wordings.txt` and `names.txt`, whose headers explain their notation."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cache, lru_cache
from itertools import product
from pathlib import Path

_LISTS = ("opposites", "prefixes", "no answer")
# What stands for the graded word and for its opposite. Folded text has no capitals.
_PLUS, _MINUS = "P", "M"
_MOST_STEPS = 15
_ASIDE = re.compile(r"</?[a-z][^<>]*>|&nbsp;|(?<=\w)\s*\([^()]*\)\s*$")


def fold(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    if not text.isascii():
        decomposed = unicodedata.normalize("NFKD", text)
        text = "".join(c for c in decomposed if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub("['’]", "", text.casefold())))


@cache
def listed(heading: str) -> tuple[str, ...]:
    """All the phrases under a heading of either file."""
    lines = sections("names.txt").get(heading) or sections("wordings.txt")[heading]
    return tuple(phrase for line in lines for phrase in _spellings(line))


def is_listed(text: object, heading: str) -> bool:
    return isinstance(text, str) and len(text) < 40 and fold(text) in listed(heading)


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


def plainly(texts: list[str]) -> list[str]:
    """The answers without markup and remarks in brackets, and with slips in known words mended.

    A word that two of the answers have is taken to be spelt as it was meant.
    """
    phrases = [fold(_ASIDE.sub(" ", text[:200])).split() for text in texts]
    counts = Counter(word for phrase in phrases for word in set(phrase))
    known = _vocabulary().union(word for word, count in counts.items() if count > 1)

    def mended(word: str) -> str:
        near = [] if word in known or len(word) < 4 else get_close_matches(word, known, 2, 0.8)
        near = [other for other in near if abs(len(other) - len(word)) < 2]
        return near[0] if len(near) == 1 else word

    return [" ".join(map(mended, phrase)) for phrase in phrases]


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
def _vocabulary() -> set[str]:
    phrases = [*listed("opposites"), *(phrase for ranks in _scales().values() for phrase in ranks)]
    return {word for phrase in phrases for word in phrase.split()}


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
        for name, lines in sections("wordings.txt").items()
        if name not in _LISTS
    }


@cache
def sections(file: str) -> dict[str, list[str]]:
    """The lines under each heading of a file in this folder."""
    found: dict[str, list[str]] = {}
    for line in Path(__file__).with_name(file).read_text("utf-8").splitlines():
        if line.startswith("["):
            lines = found.setdefault(line.strip("[] "), [])
        elif line.strip() and not line.startswith("#"):
            lines.append(line)
    return found


def _spellings(line: str) -> Iterator[str]:
    marks = {"+": _PLUS, "-": _MINUS}
    for entry in line.split("|"):
        pieces = re.split(r"[{}]", entry)
        for choice in product(*(p.split("/") if n % 2 else [p] for n, p in enumerate(pieces))):
            if words := " ".join(choice).split():
                yield " ".join(marks.get(word) or fold(word) for word in words)
