import json

import numpy as np
import pandas as pd
import pytest

from sparsemirt import DataError
from sparsemirt.data.codebook import Codebook
from sparsemirt.data.coding import code_new, code_responses


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "likert": rng.choice([1, 2, 5, 99], 50),
            "flag": rng.random(50) < 0.5,
            "word": pd.Categorical(rng.choice(["lo", "hi"], 50), ["lo", "mid", "hi"], ordered=True),
            "time": rng.normal(size=50),
            "errors": rng.poisson(2, 50),
            "same": 1,
            "id": range(50),
        }
    )


@pytest.fixture(scope="module")
def coded(data):
    return code_responses(data, missing=np.array([99]), itemtype={"errors": "count"})


def test_survives_json(data, coded):
    plain = json.loads(json.dumps(coded.codebook.to_dict(), allow_nan=False))
    assert plain == coded.codebook.to_dict()
    codebook = Codebook.from_dict(plain)
    assert repr(codebook) == repr(coded.codebook)
    assert codebook.names == ["likert", "flag", "word", "time", "errors"]
    for new in (data, data.to_numpy(), data.to_numpy()[:, :6], data.to_numpy()[:, :5]):
        np.testing.assert_array_equal(
            code_new(new, codebook).responses.dense(), coded.responses.dense()
        )


@pytest.mark.parametrize("junk", [{"a": 1}, [[]], float("nan"), -1.5e308])
def test_every_field_is_checked(coded, junk):
    good = coded.codebook.to_dict()
    damaged = [junk, *(good | {field: junk} for field in good)]
    damaged += [good | {"items": [good["items"][0] | {f: junk}]} for f in good["items"][0]]
    for plain in damaged:
        with pytest.raises(DataError, match="damaged"):
            Codebook.from_dict(plain)


@pytest.mark.parametrize(
    "change",
    [
        {"name": "flag"},
        {"type": "2PL"},
        {"type": "3PL"},
        {"type": None},
        {"codes": [1, 1, 2]},
        {"scale": 0},
        {"unused": [3]},
        {"surprise": 1},
    ],
)
def test_contradictions_are_refused(coded, change):
    plain = coded.codebook.to_dict()
    plain["items"][0] |= change
    with pytest.raises(DataError, match="damaged"):
        Codebook.from_dict(plain)
