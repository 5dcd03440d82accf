"""Errors and notes keep their parts, and each door words them."""

import pickle

import numpy as np
import pytest

from sparsemirt import DataError, SparseMirtWarning, load, simulate, sparse_mirt
from sparsemirt.bridge.wording import R
from sparsemirt.cli.messages import SHELL
from sparsemirt.messages import Message, arg, control_keys, item_name

DATA = simulate(np.ones((5, 1)), n=100, ncategories=3)


def test_an_error_has_its_item_row_argument_and_remedy():
    data = DATA.astype(object)
    data.loc[6, "item2"] = "1,5"
    with pytest.raises(DataError) as caught:
        sparse_mirt(data)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.item, error.row, error.remedy) == ("item2", 7, "decimal_comma")
        assert "row 7 (counting from 1)" in str(error) and str(error).isascii()
        assert SHELL.word(error.message).endswith("For decimal commas, add --decimal ,.")
    with pytest.raises(DataError) as caught:
        sparse_mirt(DATA, max_factors=0)
    assert caught.value.argument == "max_factors" and caught.value.item is None


@pytest.mark.parametrize("name", ["`nfactors=`", "is None", " (counting from 1)", "\ue000"])
def test_a_users_text_is_never_reworded(name):
    message = Message(f"{item_name(name)} and {name!r} need {arg('nfactors', 2)}.")
    assert R.word(message) == f"{name!r} and {name!r} need `nfactors` 2."
    assert SHELL.word(message) == f"{name!r} and {name!r} need --factors 2."


def test_a_notes_parts_survive_saving(tmp_path):
    data = simulate(np.repeat(np.eye(2), 4, axis=0), n=500, ncategories=5)
    with pytest.warns(SparseMirtWarning) as caught:
        sparse_mirt(data, max_factors=1).save(tmp_path / "fit")
    assert caught[0].message.argument == "max_factors"
    note = load(tmp_path / "fit").notes[0]
    assert "`max_factors=` raises" in note and "--max-factors raises" in SHELL.word(note)


def test_control_keys_are_flags_in_the_shell():
    message = Message(f"Raise {control_keys('draws', 'burn_in')}.")
    assert message == 'Raise "draws" and "burn_in" in `control=`.'
    assert SHELL.word(message) == "Raise --draws and --burn-in."


@pytest.mark.parametrize("part", ['["word", 1]', '["row"]', '["phrase", "none"]', "[[", "5"])
def test_a_damaged_part_is_plain_text(part):
    assert R.word(f"a \ue000{part}\ue000 b") == f"a {part} b"
