"""A file that holds a written model."""

from os import PathLike

from sparsemirt.errors import DataError
from sparsemirt.io.files import as_path
from sparsemirt.io.text.decoding import as_utf8
from sparsemirt.limits import MAX_MODEL_CHARACTERS
from sparsemirt.messages import arg

# No encoding takes more than four bytes for a character.
_MOST_BYTES = 4 * MAX_MODEL_CHARACTERS


def read_model_file(path: str | PathLike[str]) -> str:
    try:
        with as_path(path).open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
    except OSError as error:
        raise DataError(
            f"{arg('model')} must name a file that holds the model, but {str(path)!r:.100} cannot "
            f"be read: {error.strerror or error}."
        ) from error
    if len(data) > _MOST_BYTES:
        raise DataError(
            f"The limit for {arg('model')} is {MAX_MODEL_CHARACTERS:,} characters, but "
            f"{str(path)!r} has more."
        )
    try:
        # A wrong guess at the encoding can only garble a name, which is then not found.
        return as_utf8(data, None, []).decode()
    except DataError as error:
        raise DataError(
            f"{arg('model')} must name a file of plain text, but {str(path)!r} is not one. Save it "
            "as UTF-8."
        ) from error
