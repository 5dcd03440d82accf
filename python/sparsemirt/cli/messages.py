"""The package's messages, restated with flags in place of Python's arguments."""

import re
import sys
from contextlib import suppress
from typing import Any

# Most flags are their argument's name with dashes. These are not.
_FLAGS = {
    "nfactors": "--factors",
    "nitems": "--items",
    "ncategories": "--categories",
    "n": "--persons",
    "replicates": "--stability",
    "responses": "--save-responses",
    "path": "--out",
    "slopes": "the table of items",
    "intercepts": "the intercepts",
    "expand": "--no-expand",
}
_ORDER = '--order "low,middle,high"'
_PHRASES: dict[str, Any] = {
    r'"(\w+)" in `control=`': r"`\1=`",
    r"`(\w+)` and `(\w+)` in `control=`": r"`\1=` and `\2=`",
    r"`(\w+)` in `control=`": r"`\1=`",
    r"`(stability|fit_indices)\(\)`": r"`\1=`",
    r"`control=` has (.+), which `method=` (\S+) does not use": lambda found: (
        f"`method=` {found[2]} does not use " + re.sub(r"'(\w+)'", r"`\1=`", found[1])
    ),
    r"pd\.Categorical\(x, .+? in R\.": f"{_ORDER}.",
    r"remove the column if it is not an item": "name the column in --drop if it is not an item",
    r"read the file with `decimal=` set to ','": "add --decimal ,",
    r"`(method|link|nfactors)=` \"?(auto|sun|gibbs|probit|logit|0)\b\"?": r"`\1=` \2",
}


def restate(text: str) -> str:
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text)
    return re.sub(
        r"`(\w+)=`", lambda found: _FLAGS.get(found[1], "--" + found[1].replace("_", "-")), text
    )


def tell(kind: str, text: str) -> None:
    """A line on standard error. Nobody listening there is no reason to give up a fit."""
    if sys.stderr:
        with suppress(OSError):
            print(f"{kind}: {harmless(restate(text))}", file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Results on standard output, in whatever encoding that has."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(harmless(text).encode(encoding, "backslashreplace").decode(encoding))


def harmless(text: str) -> str:
    """With the characters spelt out that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)
