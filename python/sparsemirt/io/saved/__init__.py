"""A whole `FitState` as one file of plain data. docs/format.md describes it.

Every field is named in these modules, and none after an attribute: the code may change, and the
format may not.
"""

from dataclasses import replace
from io import BytesIO
from os import PathLike
from typing import Any, BinaryIO

from sparsemirt import __version__
from sparsemirt.errors import DataError
from sparsemirt.io.files import as_path, replacing
from sparsemirt.io.saved import archive, background, hierarchy, models, persons, setup, table
from sparsemirt.io.saved.archive import Record, dump_notes, load_notes
from sparsemirt.messages import arg
from sparsemirt.results.state import NO_DATA, FitState, Size


def to_bytes(state: FitState, responses: bool) -> bytes:
    """As `write`, in memory, and left uncompressed for speed."""
    stream = BytesIO()
    archive.pack(_dump(state, responses), stream, compress=False)
    return stream.getvalue()


def from_bytes(data: bytes | bytearray | memoryview) -> FitState:
    return _load(BytesIO(data), "the saved fit")


def write(state: FitState, path: str | PathLike[str], responses: bool) -> None:
    """Answers, weights and row labels go in only if `responses`."""
    if responses:
        state.fitted_responses(f"Saving with {arg('responses')}")
    document = _dump(state, responses)
    with replacing(path) as stream:
        archive.pack(document, stream, compress=True)


def read(path: str | PathLike[str]) -> FitState:
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            return _load(stream if stream.seekable() else BytesIO(stream.read()), repr(str(file)))
    except OSError as error:
        raise DataError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from error


def _dump(state: FitState, responses: bool) -> dict[str, Any]:
    answers = state.responses if responses else None
    constraints = state.settings.constraints
    return {
        "version": _version(state),
        "written_by": __version__,
        "codebook": setup.dump_codebook(state.codebook),
        "numbered": state.numbered or None,
        "settings": setup.dump_settings(state.settings),
        "size": None if state.published else _dump_size(state.size),
        **dump_notes("data_notes", state.data_notes),
        **models.dump_outcome(state.outcome),
        "constraints": constraints and table.dump_constraints(constraints),
        "background": state.background and background.dump_background(state.background),
        "gaps": hierarchy.dump_gaps(state.gaps),
        "responses": None if answers is None else persons.dump_responses(answers),
        "row_labels": None if answers is None else persons.dump_labels(state.index),
    }


def _version(state: FitState) -> int:
    """The oldest format whose readers would not misread this fit."""
    if state.needs_table or state.settings.residual_cor:
        return 3
    keyed = any(item.key for item in state.codebook.items)
    return 2 if keyed or state.settings.families is not None else 1


def _load(stream: BinaryIO, name: str) -> FitState:
    with archive.unpack(stream, name) as document:
        codebook = setup.load_codebook(document.record("codebook"))
        settings = setup.load_settings(document.record("settings"), codebook)
        responses = index = described = None
        if document.offers("background"):
            described = background.load_background(document.record("background"), codebook)
        if document.has("responses"):
            responses = persons.load_responses(document.record("responses"), codebook)
            responses = background.load_persons(document.record("responses"), responses, described)
            index = persons.load_labels(document, responses.npersons)
        state = FitState(
            codebook=codebook,
            settings=settings,
            outcome=models.load_outcome(document, codebook, settings, described),
            size=_load_size(document.record("size")) if document.has("size") else NO_DATA,
            data_notes=load_notes(document, "data_notes"),
            responses=responses,
            index=index,
            background=described,
            numbered=setup.load_numbered(document),
        )
        bare = state.needs_table and responses is None and described is None
        document.require(bare or not state.published, "size", "count the data that were fitted")
        if document.offers("constraints"):
            tabled = state.model.table is not None and settings.pattern is not None
            document.require(tabled, "constraints", "come with a pattern and a table")
            constraints = table.load_constraints(document.record("constraints"), state.table)
            state = replace(state, settings=replace(settings, constraints=constraints))
        if not document.offers("gaps"):
            return state.with_outcome(state.outcome)
        shape = state.parameters.slopes.shape
        return replace(state, gaps=hierarchy.load_gaps(document.record("gaps"), *shape))


def _dump_size(size: Size) -> dict[str, float]:
    return {"persons": size.npersons, "cells": size.ncells, "log_jacobian": size.log_jacobian}


def _load_size(size: Record) -> Size:
    return Size(size.positive("persons"), size.positive("cells"), size.number("log_jacobian"))
