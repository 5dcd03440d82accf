import contextlib
import copy
import dataclasses
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal

from sparsemirt import DataError, Fit, SparseMirtWarning, load, simulate, sparse_mirt
from sparsemirt.io.saved import from_bytes, to_bytes
from sparsemirt.model.point import Point
from written import QUICK, TABLE, WRITTEN

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")

FIXTURES = Path(__file__).parent
N = 150
TABLES = ["slopes", "intercepts", "loadings", "factor_cor", "inclusion", "items", "path"]


def mixed_responses():
    data = simulate("mixed", n=N, nitems=10, nfactors=2, itemtype={"item4": "count"}, missing=0.05)
    levels = ["never", "rare", "some", "many", "most", "all"]
    return data.assign(
        item1=data.item1.map({0: False, 1: True}),
        item2=pd.Categorical.from_codes(data.item2.fillna(-1).astype(int), levels, ordered=True),
        item3=50 + 10 * data.item3,
        item5=data.item5.fillna(99) / 2,
        same=1,
        id=[f"Private Person {i}" for i in range(N)],
    )


def fit_mixed():
    pattern = pd.DataFrame(np.nan, [f"item{j + 1}" for j in range(10)], ["Größe", "=b"])
    pattern.iloc[[0, -1]] = np.eye(2)
    return sparse_mirt(
        mixed_responses(),
        itemtype={"item4": "count"},
        pattern=pattern,
        correlated=True,
        link="logit",
        lambda0=[5, 20],
        missing=[49.5, "Refused"],
        weights=np.arange(N) % 3 + 0.5,
        control={"tol": 1e-3, "max_iter": 200, "draws": 32},
        seed=2**70,
    )


@pytest.fixture(scope="module")
def fits():
    binary = simulate("bifactor", n=N, nitems=9, nfactors=2)
    start = {"start": np.ones((9, 1)), "max_iter": 3, "expand": False, "reset_negative": True}
    chains = {"draws": 16, "burn_in": 8, "chains": 2, "prior": "normal", "triangular": True}
    default = sparse_mirt(simulate("questionnaire", n=N))
    return {
        "default": default,
        "selected": default.select(2),
        "mixed": fit_mixed(),
        "written": sparse_mirt(TABLE, model=WRITTEN, group="sex", **QUICK),
        "no factors": sparse_mirt(binary, 0),
        "many items": sparse_mirt(simulate(np.ones(260), n=60), max_factors=1),
        "sun": sparse_mirt(binary, method="sun", lambda0=10, control=start),
        "gibbs": sparse_mirt(binary, 2, method="gibbs", control=chains),
    }


def assert_same(found, expected):
    """Field by field, so that a field added to any part must also be added to the format."""
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, Point):
        assert_same((found.shape, found.values), (expected.shape, expected.values))
    elif isinstance(expected, dict):
        assert_same(tuple(found.items()), tuple(expected.items()))
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, pd.Index):
        assert_index_equal(found, expected, exact=True)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def opened(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return json.loads(members.pop("fit.json")), members


def packed(document, members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in {"fit.json": json.dumps(document), **members}.items():
            archive.writestr(name, content)
    return stream.getvalue()


def places(node, trail=()):
    """The way to every value of a document, through the first two entries of each list."""
    children = node.items() if isinstance(node, dict) else ()
    for key, child in enumerate(node[:2]) if isinstance(node, list) else children:
        yield (*trail, key)
        yield from places(child, (*trail, key))


def at(document, trail):
    return at(document[trail[0]], trail[1:]) if trail else document


@pytest.mark.parametrize(
    "name", ["default", "selected", "mixed", "written", "no factors", "many items", "sun", "gibbs"]
)
def test_a_fit_comes_back_exactly(name, fits, tmp_path):
    fit = fits[name]
    fit.save(tmp_path / "fit", responses=True)
    for loaded in (load(tmp_path / "fit"), Fit(from_bytes(to_bytes(fit._state, True)))):
        assert_same(loaded, fit)
        for table in TABLES:
            assert_frame_equal(getattr(loaded, table), getattr(fit, table), check_exact=True)
        assert_frame_equal(loaded.scores(se=True), fit.scores(se=True), check_exact=True)
        assert to_bytes(loaded._state, True) == to_bytes(fit._state, True)


def test_by_default_nothing_of_the_respondents_is_saved(fits, tmp_path):
    fit, data = fits["mixed"], mixed_responses()
    fit.save(tmp_path / "fit")
    document, members = opened((tmp_path / "fit").read_bytes())
    assert "Private" not in json.dumps(document) and max(map(len, members.values())) < 4 * N
    assert document["responses"] is document["row_labels"] is None

    loaded = load(tmp_path / "fit")
    assert loaded.notes == fit.notes
    assert_frame_equal(loaded.scores(data), fit.scores(data), check_exact=True)
    np.testing.assert_array_equal(loaded.sample_scores(data, 2), fit.sample_scores(data, 2))
    for needs_them in (loaded.scores, lambda: loaded.save(tmp_path / "again", responses=True)):
        with pytest.raises(DataError, match="saved without them"):
            needs_them()


def relabelled(fits, index):
    return from_bytes(to_bytes(dataclasses.replace(fits["sun"]._state, index=index), True)).index


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 5 - 2 * N, -2, name=7),
        pd.Index(np.arange(N, dtype=np.uint64) + 2**63),
        pd.Index([np.nan, np.inf, *range(N - 2)]),
        pd.Index([None, "é\n\x00", *"a" * (N - 2)], name="who"),
        pd.Index([1, "1", 1.5, True, None] * (N // 5), dtype=object),
        pd.Index([None, *range(N - 1)], dtype="Int64"),
        pd.Index([None, *"a" * (N - 1)], dtype="string"),
        pd.Index([True, False] * (N // 2)),
        pd.CategoricalIndex([None, "b", "a"] * (N // 3), ["b", "a", "c"], ordered=True),
        pd.DatetimeIndex([None, *pd.date_range("2020", periods=N - 1)]),
        pd.DatetimeIndex(list(pd.date_range("2020", periods=N, tz="Europe/Paris"))),
        pd.MultiIndex.from_product([["x", "y"], np.arange(N // 2)], names=["wave", None]),
    ],
    ids=lambda index: f"{type(index).__name__}-{index.dtype}",
)
def test_row_labels_keep_their_type(index, fits):
    assert_index_equal(relabelled(fits, index), index, exact=True)


def test_other_row_labels_become_text_with_a_warning(fits):
    with pytest.warns(SparseMirtWarning, match="saved as text"):
        assert relabelled(fits, pd.period_range("2020-01", periods=N, freq="M"))[1] == "2020-02"


def test_format_1_opens_and_means_what_it_did():
    """Never write these files again: they stand for the ones that users have kept."""
    fit = load(FIXTURES / "format-1.sparsemirt")
    then = json.loads((FIXTURES / "format-1.json").read_text("utf-8"))
    assert list(fit.slopes) == ["Größe", "=b"] and fit.link == "logit"
    assert fit.items.loc["item2", "unused"] == ("all",)
    assert (fit.loglik, fit.nobs) == pytest.approx((then["loglik"], 1.5 * N))
    for name in ("slopes", "intercepts", "factor_cor"):
        np.testing.assert_allclose(getattr(fit, name), np.array(then[name], float), atol=1e-8)
    assert fit.scores().index[-1] == "Private Person 149"
    np.testing.assert_allclose(fit.scores()[:4], then["scores"], atol=0.005)
    np.testing.assert_allclose(fit.scores(then["answers"]), then["scores"], atol=0.005)


def test_a_newer_format_is_refused_before_anything_else_is_read():
    with pytest.raises(DataError, match=r"newer format 4\. Upgrade"):
        from_bytes(packed({"format": "sparsemirt fit", "version": 4}, {}))


def test_other_files_are_refused_and_no_pickle_is_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    np.savez(arrays := io.BytesIO(), fit=np.array([Trap()]))
    for content in (b"", b"a,b\n", pickle.dumps(Trap()), arrays.getvalue(), packed([1], {})):
        with pytest.raises(DataError, match="file that sparsemirt saved"):
            from_bytes(content)
    assert os.listdir(tmp_path) == []
    for path in (tmp_path / "absent", tmp_path, None, 3):
        with pytest.raises(DataError, match=r"Cannot read|`path=`"):
            load(path)


def test_a_file_that_unpacks_to_an_absurd_size_is_refused():
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("fit.json", "{}")
        archive.getinfo("fit.json").file_size = 10**9
    with pytest.raises(DataError, match="once unpacked"):
        from_bytes(stream.getvalue())


def test_cut_or_corrupted_bytes_never_give_another_fit():
    data, rng = (FIXTURES / "format-1.sparsemirt").read_bytes(), np.random.default_rng(0)
    whole = to_bytes(from_bytes(data), True)
    for position in rng.integers(len(data), size=300):
        with pytest.raises(DataError):
            from_bytes(data[:position])
        changed = bytearray(data)
        changed[position] ^= 1 << rng.integers(8)
        with contextlib.suppress(DataError):
            assert to_bytes(from_bytes(changed), True) == whole


@pytest.mark.parametrize("name", ["mixed", "written"])
def test_any_field_may_be_wrong_or_absent_without_a_crash(name, fits):
    document, members = opened(to_bytes(fits[name]._state, True))
    rng, refused = np.random.default_rng(0), []
    values = [None, -1, 0, 10**400, 1e300, np.nan, "x", "arrays/0", True, [], [[]], {}, "absent"]
    for trail in places(document):
        for choice in rng.choice(len(values), 3, replace=False):
            changed = copy.deepcopy(document)
            at(changed, trail[:-1])[trail[-1]] = values[choice]
            if values[choice] == "absent":
                del at(changed, trail[:-1])[trail[-1]]
            try:
                fit = Fit(from_bytes(packed(changed, members)))
            except DataError:
                refused.append(trail)
            else:
                # A null in place of the responses makes a sound file that lacks them.
                if (trail[-1], values[choice]) != ("responses", None):
                    assert np.isfinite(fit.scores()).all(axis=None)
                assert len(fit.path) and repr(fit)
    assert len(refused) > 2 * len(list(places(document)))


@pytest.mark.parametrize(
    ("name", "field", "position", "value"),
    [
        ("default", "responses.items", 23, 24),
        ("default", "responses.items", 1, 0),
        ("default", "responses.values", 0, 5),
        ("default", "responses.lengths", 0, 25),
        ("mixed", "responses.values", 0, 2),
        ("mixed", "responses.values", 0, -1),
        ("mixed", "responses.values", 1, 0.5),
        ("mixed", "responses.values", 2, np.inf),
        ("mixed", "responses.values", 3, 1e6),
        ("mixed", "responses.weights", 0, -1),
        ("mixed", "final.slopes", 0, np.nan),
        ("mixed", "final.intercepts", 0, np.nan),
        ("mixed", "final.intercepts", 1, -9),
        ("mixed", "final.intercepts", 5, 9),
        ("mixed", "final.sigma", 0, 1),
        ("mixed", "final.sigma", 2, 0),
        ("mixed", "final.factor_cor", slice(1, 3), 1),
        ("mixed", "final.factor_cor", 1, 0.9),
        ("mixed", "final.inclusion", 0, 2),
        ("mixed", "settings.pattern", 0, 2),
    ],
)
def test_arrays_that_a_kernel_relies_on_are_checked(name, field, position, value, fits):
    document, members = opened(to_bytes(fits[name]._state, True))
    entry = at(document, field.split("."))
    array = np.frombuffer(members[entry["member"]], entry["type"]).copy()
    if field == "responses.values":  # The position is an item's.
        position = np.argmax(fits[name]._state.responses.items == position)
    array[position] = value
    with pytest.raises(DataError, match=f"damaged: {field.replace('lengths', 'items')} must"):
        from_bytes(packed(document, members | {entry["member"]: array.tobytes()}))


def test_a_failed_save_leaves_the_old_file_and_nothing_else(fits, tmp_path, monkeypatch):
    def disk_is_full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit").write_text("old")
    with pytest.raises(DataError, match="Cannot write"):
        fits["sun"].save(tmp_path / "absent" / "fit")
    monkeypatch.setattr(os, "fsync", disk_is_full)
    with pytest.raises(DataError, match="No space"):
        fits["sun"].save(tmp_path / "fit")
    assert os.listdir(tmp_path) == ["fit"] and (tmp_path / "fit").read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_saving_over_a_file_keeps_its_link_and_its_permissions(fits, tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    fits["sun"].save(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    assert load(target).nobs == N
