"""`model=`: a model in lavaan's or mirt's syntax.

The text is parsed before the data are touched, and then chooses its columns. Once those are coded,
it fills in a `Draft`, which becomes a pattern and its constraints. No part of it is ever run.
"""

import re
from typing import Any

from sparsemirt.arguments.written.lavaan import LavaanModel
from sparsemirt.arguments.written.lavaan_text import read_formulas
from sparsemirt.arguments.written.mirt import MirtModel
from sparsemirt.arguments.written.mirt_text import read_statements
from sparsemirt.errors import DataError
from sparsemirt.limits import check_model_text
from sparsemirt.messages import arg

Written = LavaanModel | MirtModel


def read_model(model: Any) -> Written:
    """From text, or from a list of its lines."""
    if isinstance(model, Written):
        return model
    if isinstance(model, list | tuple) and all(isinstance(line, str) for line in model):
        check_model_text(sum(map(len, model)))
        model = "\n".join(model)
    if not isinstance(model, str):
        raise DataError(
            f"{arg('model')} must be text in lavaan's or mirt's syntax, but is of the type "
            f"{type(model).__name__}. A number belongs in {arg('nfactors')}, and a table in "
            f"{arg('pattern')}."
        )
    check_model_text(len(model))
    lines = re.split(r"\r\n?|\n", model.lstrip("\ufeff"))
    code = "\n".join(line.partition("#")[0] for line in lines)
    if re.search(r"=\s*~", code) or ("~" in code and "=" not in code):
        return LavaanModel(read_formulas(lines))
    return MirtModel(read_statements(lines))
