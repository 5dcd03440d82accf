"""A whole `Analysis` as one file of plain data. docs/format.md describes it.

Every field is named in these modules, and none after an attribute: the code may change, and the
format may not.
"""

from dataclasses import replace
from io import BytesIO
from os import PathLike
from typing import Any, BinaryIO

from sparsemirt import __version__
from sparsemirt.errors import DataError
from sparsemirt.files import as_path, replacing
from sparsemirt.results.analysis import Analysis, Size
from sparsemirt.results.saved import archive, hierarchy, models, persons, setup
from sparsemirt.results.saved.archive import Record


def to_bytes(analysis: Analysis, responses: bool) -> bytes:
    """As `write`, in memory, and left uncompressed for speed."""
    stream = BytesIO()
    archive.pack(_dump(analysis, responses), stream, compress=False)
    return stream.getvalue()


def from_bytes(data: bytes | bytearray | memoryview) -> Analysis:
    return _load(BytesIO(data), "the saved fit")


def write(analysis: Analysis, path: str | PathLike[str], responses: bool) -> None:
    """Answers, weights and row labels go in only if `responses`."""
    if responses:
        analysis.fitted_responses("Saving with `responses=`")
    document = _dump(analysis, responses)
    with replacing(path) as stream:
        archive.pack(document, stream, compress=True)


def read(path: str | PathLike[str]) -> Analysis:
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            return _load(stream if stream.seekable() else BytesIO(stream.read()), repr(str(file)))
    except OSError as error:
        raise DataError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from error


def _dump(analysis: Analysis, responses: bool) -> dict[str, Any]:
    size, answers = analysis.size, analysis.responses if responses else None
    return {
        "written_by": __version__,
        "codebook": setup.dump_codebook(analysis.codebook),
        "settings": setup.dump_settings(analysis.settings),
        "size": {"persons": size.npersons, "cells": size.ncells, "log_jacobian": size.log_jacobian},
        "data_notes": analysis.data_notes,
        **models.dump_outcome(analysis.outcome),
        "gaps": hierarchy.dump_gaps(analysis.gaps),
        "responses": None if answers is None else persons.dump_responses(answers),
        "row_labels": None if answers is None else persons.dump_labels(analysis.index),
    }


def _load(stream: BinaryIO, name: str) -> Analysis:
    with archive.unpack(stream, name) as document:
        codebook = setup.load_codebook(document.record("codebook"))
        settings = setup.load_settings(document.record("settings"), len(codebook.fitted))
        responses = index = None
        if document.has("responses"):
            responses = persons.load_responses(document.record("responses"), codebook)
            index = persons.load_labels(document, responses.npersons)
        analysis = Analysis(
            codebook=codebook,
            settings=settings,
            outcome=models.load_outcome(document, codebook, settings),
            size=_load_size(document.record("size")),
            data_notes=document.values("data_notes", str),
            responses=responses,
            index=index,
        )
        if not document.offers("gaps"):
            return analysis.with_outcome(analysis.outcome)
        shape = analysis.parameters.slopes.shape
        return replace(analysis, gaps=hierarchy.load_gaps(document.record("gaps"), *shape))


def _load_size(size: Record) -> Size:
    return Size(size.positive("persons"), size.positive("cells"), size.number("log_jacobian"))
