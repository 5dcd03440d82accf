"""A model's items and covariates among the columns, and its structure once they are coded."""

from collections.abc import Callable
from typing import Any

from sparsemirt.arguments.written import Written
from sparsemirt.arguments.written.lavaan import LavaanModel
from sparsemirt.arguments.written.structure import Structure, is_centred, structure
from sparsemirt.data.background import Background
from sparsemirt.data.background.arguments import Source
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.coding import Coded
from sparsemirt.data.table import as_frame
from sparsemirt.data.table.long import long_items, with_index_as_columns
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_names


def with_columns(
    model: Written, table: Any, predictors: list[Source]
) -> tuple[Written, list[Source]]:
    """The model with its names found, and the covariates that it or the argument gives."""
    if not isinstance(model, LavaanModel):
        return model, predictors
    given = {str(source.name): source for source in predictors}
    model = model.among(list(dict.fromkeys([*_columns(table, []), *_header(table), *given])))
    if not (written := model.covariates):
        return model, predictors
    if spare := [name for name in given if name not in written]:
        raise DataError(
            f"{arg('model')} has its own regressions, but none on {listing(spare)} of "
            f"{arg('covariates')}. Write that regression, or leave the covariate out."
        )
    return model, [given.get(name, Source("covariates", name)) for name in written]


def with_items(
    model: Written, table: Any, items: Any, beside: list[str], code: Callable[..., Coded]
) -> tuple[Written, Coded]:
    """The items that the model names, in the data's order, unless `items` chooses them."""
    if items is not None or (not isinstance(model, LavaanModel) and model.keeps_all):
        return model, code(items=items)
    columns = _columns(table, beside)
    if not isinstance(model, LavaanModel):
        if model.counts(columns):
            coded = code(items=None)
            columns = [item.name for item in coded.codebook.items]
            if len(model.among(columns).items) == len(columns):
                return model, coded
        model = model.among(columns)
    named = model.items
    return model, code(items=[name for name in columns if name in named] or None)


def structure_of(
    model: Written, coded: Coded, background: Background | None, link: str, correlated: bool
) -> Structure:
    design = coded.responses.covariates
    centred = design is None or is_centred(background, design.var(axis=0))
    return structure(model.draft(coded.codebook, background, link, correlated), centred)


def unnamed_notes(model: Written, codebook: Codebook) -> tuple[str, ...]:
    """lavaan would leave such items out, where mirt keeps them."""
    named = model.items if isinstance(model, LavaanModel) else codebook.names
    if not (others := [name for name in codebook.names if name not in named]):
        return ()
    return (
        f"{arg('items')} has {item_names(others)}, which {arg('model')} does not name. They are "
        "fitted, and load on no factor.",
    )


def _header(table: Any) -> list[str]:
    return list(with_index_as_columns(as_frame(table)[0]).columns)


def _columns(table: Any, beside: list[str]) -> list[str]:
    """What could be an item: the columns, or in long data the values of one."""
    frame = with_index_as_columns(as_frame(table)[0])
    rest = [name for name in frame.columns if name not in beside]
    return long_items(frame[rest]) or rest
