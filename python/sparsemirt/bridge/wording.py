"""Messages in R's terms."""

import re

_PHRASES = {
    " (counting from 1)": "",
    "pd.Categorical(x, categories=[...], ordered=True) in Python, ": "",
    "ordered = TRUE) in R": "ordered = TRUE)",
    'pip install "sparsemirt[files]"': "install_sparsemirt()",
    "must be true or false": "must be TRUE or FALSE",
    "must map names to values": "must be a named list",
    "Give an array to match": "Give a matrix without row names to match",
}
_CONSTANTS = {"True": "TRUE", "False": "FALSE", "None": "NULL", "nan": "NA", "inf": "Inf"}


def for_r(message: str) -> str:
    """Arguments become `name`. R then renames those that its own function calls otherwise."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = re.sub(
        rf"\b(is -?|has -?)({'|'.join(_CONSTANTS)})\b", lambda m: m[1] + _CONSTANTS[m[2]], message
    )
    message = re.sub(r"\b(but(?: it)? is) \[([^][]*)\]\.", r"\1 c(\2).", message)
    return re.sub(r"`(\w+)=`", r"`\1`", message)
