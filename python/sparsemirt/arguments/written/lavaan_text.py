"""lavaan's syntax, from lines of text to formulas."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from sparsemirt.arguments.written.names import NUMBER, mistake, number
from sparsemirt.errors import DataError
from sparsemirt.limits import check_model_size
from sparsemirt.messages import arg, quoted

_TOKEN = re.compile(
    rf"""(?P<blank>\s+|[\#!].*)
    |(?P<number>{NUMBER}(?![\w.]))
    |(?P<name>[\w.]+|`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<operator>=\s*~|~\*~|~\s*~|<~|:=|==|\|~|[~|<>:%])
    |(?P<mark>[-+*?(),;])
    |(?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
_INEQUALITY = "an inequality", "Fix the parameter at its bound, or leave it free."
_OTHER_OPERATORS = {
    "<~": ("a composite", "Factors are defined by '=~'."),
    "~*~": ("a scaling factor", "Ordered items have a residual variance of 1 instead."),
    ":=": ("a defined parameter", "Compute it from the estimates and their covariance."),
    "<": _INEQUALITY,
    ">": _INEQUALITY,
    ":": ("a block or an interaction", f"For groups, give {arg('group')} and write c()."),
    "%": ("a group's weight", f"Persons are weighted by {arg('weights')}."),
    "|~": ("an instrument", "Leave it out."),
}
_OTHER_FUNCTIONS = {
    "efa": f"To learn some of the loadings, give a {arg('pattern')} in place of a model.",
    "prior": f"The loadings' prior is set by {arg('lambda1')}.",
    "lower": _INEQUALITY[1],
    "upper": _INEQUALITY[1],
}


class Equal(str):
    """The label of `equal("F=~x")`, which stands for that parameter."""


# A fixed value, NaN for lavaan's NA, or a label.
Entry = float | str


class Term(NamedTuple):
    """Each of `modifiers`, like `starts`, has one entry or one for each group."""

    name: str
    line: int
    modifiers: tuple[tuple[Entry, ...], ...] = ()
    starts: tuple[float, ...] = ()

    @property
    def by_group(self) -> bool:
        return any(len(entries) > 1 for entries in self.modifiers)


class Formula(NamedTuple):
    """One name on the left, and one term on the right. Lines with more make several."""

    left: Term
    operator: str
    right: Term


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def read_formulas(lines: list[str]) -> tuple[Formula, ...]:
    formulas: list[Formula] = []
    for tokens in _statements(lines):
        lefts, operator, rights = _Parser(tokens).statement()
        check_model_size(len(formulas) + len(lefts) * len(rights))
        formulas += [Formula(left, operator, right) for left in lefts for right in rights]
    return tuple(formulas)


def _pieces(lines: list[str]) -> Iterator[list[_Token]]:
    """The tokens of each line, or of each part of it between semicolons."""
    for line, text in enumerate(lines, start=1):
        piece: list[_Token] = []
        for match in _TOKEN.finditer(text):
            kind, word = str(match.lastgroup), match[0]
            if kind == "operator" and (word := "".join(word.split())) in _OTHER_OPERATORS:
                what, remedy = _OTHER_OPERATORS[word]
                raise mistake(line, f"has {what} ({word!r}), which is not available. {remedy}")
            if word == ";":
                yield piece
                piece = []
            elif kind != "blank":
                piece.append(_Token(kind, word, line))
        yield piece


def _statements(lines: list[str]) -> list[list[_Token]]:
    """A piece goes on from the one before if either is plainly unfinished."""
    statements: list[list[_Token]] = []
    complete = False
    for piece in filter(None, _pieces(lines)):
        operated = any(token.kind == "operator" for token in piece)
        if statements and not (complete and operated) and _joins(statements[-1][-1], piece[0]):
            statements[-1] += piece
            complete |= operated
        else:
            statements.append(piece)
            complete = operated
    return statements


def _joins(last: _Token, first: _Token) -> bool:
    open_end = last.kind in ("mark", "operator") and last.text != ")"
    return open_end or (first.kind in ("mark", "operator") and first.text != "(")


class _Parser:
    """One statement, by recursive descent. No rule nests, so no text can run the stack out."""

    def __init__(self, tokens: list[_Token]) -> None:
        self._tokens = [*tokens, _Token("end", "", tokens[-1].line)]
        self._place = 0

    def statement(self) -> tuple[list[Term], str, list[Term]]:
        if not any(token.kind == "operator" for token in self._tokens):
            raise mistake(
                self._next.line,
                "has none of the operators '=~', '~~', '~' and '|'. A formula that goes on over "
                "several lines needs a '+' at the break.",
            )
        if any(token.text == "==" for token in self._tokens):
            return self._equation()
        lefts = self._terms()
        for term in (term for term in lefts if term.modifiers or term.starts):
            raise mistake(term.line, "has a modifier left of the operator. Move it to the right.")
        operator = self._take("'+' or an operator", "operator").text
        rights = self._terms()
        self._take("'+' or the end of the formula", "end")
        return lefts, operator, rights

    @property
    def _next(self) -> _Token:
        return self._tokens[self._place]

    def _skip(self, text: str) -> bool:
        self._place += (found := self._next.text == text)
        return found

    def _take(self, wanted: str, *kinds: str) -> _Token:
        """The next token, which must be of one of these kinds or be one of these marks."""
        token = self._next
        if token.kind not in kinds and not (token.kind == "mark" and token.text in kinds):
            raise self._unexpected(wanted)
        self._place += token.kind != "end"
        return token

    def _unexpected(self, wanted: str) -> DataError:
        token = self._next
        found = "ends" if token.kind == "end" else f"has {quoted(token.text)}"
        hint = ""
        if token.text == "=":
            hint = " mirt's syntax cannot be mixed with lavaan's."
        elif token.text in ("/", "^"):
            hint = " Values must be plain numbers."
        elif token.kind in ("name", "number", "other") or token.text == "-":
            hint = " A name with spaces or signs in it goes between backticks."
        return mistake(token.line, f"{found} where it needs {wanted}.{hint}")

    def _equation(self) -> tuple[list[Term], str, list[Term]]:
        """Each side is a term without a name, whose one modifier is a label or a number."""
        sides = []
        for follower in ("==", ""):
            line, entry = self._next.line, self._entry()
            if not self._skip(follower) or entry != entry:
                raise mistake(
                    line, "has '==' with an expression. Each side must be a label or a number."
                )
            sides.append([Term("", line, ((entry,),))])
        return sides[0], "==", sides[1]

    def _terms(self) -> list[Term]:
        terms = [self._term()]
        while self._skip("+"):
            terms.append(self._term())
        return terms

    def _term(self) -> Term:
        modifiers: list[tuple[Entry, ...]] = []
        starts: tuple[float, ...] = ()
        while True:
            token = self._next
            follower = self._tokens[self._place + (token.kind != "end")].text
            if token.kind in ("name", "number") and follower not in ("*", "?", "("):
                self._place += 1
                return Term(token.text.strip("`"), token.line, tuple(modifiers), starts)
            if token.kind not in ("name", "number", "text") and token.text not in ("-", "("):
                raise self._unexpected("a name")
            function, entries = self._modifier()
            if self._take("'*' and a name", "*", "?").text == "?" or function == "start":
                starts = tuple(e for e in entries if isinstance(e, float) and not math.isnan(e))
                if len(starts) < len(entries):
                    raise mistake(token.line, "has a start that is not a number.")
            else:
                modifiers.append(entries)

    def _modifier(self) -> tuple[str, tuple[Entry, ...]]:
        """The function, if any, and what it was given."""
        token = self._next
        if token.kind != "name" or self._tokens[self._place + 1].text != "(":
            return "", (self._entry(),)
        if token.text not in ("c", "start", "label", "equal"):
            remedy = _OTHER_FUNCTIONS.get(
                token.text, "A modifier is a number, a label, NA, c(), start(), label() or equal()."
            )
            called = quoted(f"{token.text}()")
            raise mistake(token.line, f"has {called}, which is not available. {remedy}")
        self._place += 2
        wrapped = self._next.text == "c" and self._tokens[self._place + 1].text == "("
        self._place += 2 * wrapped
        entries = [self._entry()]
        while self._skip(","):
            entries.append(self._entry())
        for _ in range(1 + wrapped):
            self._take("',' or ')'", ")")
        if token.text in ("label", "equal") and not all(isinstance(e, str) for e in entries):
            raise mistake(token.line, f"has {token.text}() of something that is not a label.")
        if token.text == "equal":
            return "equal", tuple(Equal("".join(str(entry).split())) for entry in entries)
        return token.text, tuple(entries)

    def _entry(self) -> Entry:
        bracketed, negative = self._skip("("), self._skip("-")
        kinds = ("number",) if bracketed or negative else ("number", "name", "text")
        token = self._take("a number" + " or a label" * (len(kinds) > 1), *kinds)
        if bracketed:
            self._take("')'", ")")
        if token.kind == "number":
            return number("-" * negative + token.text, token.line) + 0.0
        if token.kind == "text":
            return token.text[1:-1] or math.nan
        return math.nan if token.text == "NA" else token.text
