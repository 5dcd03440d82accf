import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

from sparsemirt.data.coding import code_responses
from sparsemirt.data.screening.pairs import _empty_cell_chance


def latent(n, nitems, seed=0, slope=1.0):
    rng = np.random.default_rng(seed)
    values = slope * rng.normal(size=(n, 1)) + rng.normal(size=(n, nitems))
    return pd.DataFrame(values / np.hypot(slope, 1)).add_prefix("q")


def pair_notes(data, **options):
    notes = code_responses(data, **options).notes
    return [note for note in notes if "duplicates" in note or "Guttman" in note]


@pytest.mark.parametrize(
    "cut", [lambda z: (z > 0) * 1, lambda z: z.round().clip(-2, 2), lambda z: z]
)
@pytest.mark.parametrize("n", [100, 5000])
def test_duplicates_also_reversed_or_with_other_gaps(cut, n):
    data = cut(latent(n, 6))
    data = data.assign(copy=data.q1, flipped=5 - 2 * data.q1, gappy=data.q4[n // 10 :])
    (note,) = pair_notes(data)
    assert "answers: 'q1', 'copy', 'flipped'; 'q4', 'gappy'." in note


@pytest.mark.parametrize("n", [500, 20_000])
@pytest.mark.parametrize("sign", [1, -1])
def test_guttman_pair(n, sign):
    z = latent(n, 8)
    data = (z > -0.4).assign(harder=sign * (z.q2 > 0.4))
    (note,) = pair_notes(data)
    assert "Guttman pair" in note
    assert ": 'q2' and 'harder'." in note
    long = data.astype(int).reset_index(names="id").melt("id").sample(frac=0.95, random_state=0)
    assert "'harder'" in pair_notes(long)[0]
    data.loc[n - 1, ["q2", "harder"]] = False, sign
    assert pair_notes(data) == []


def test_an_item_cut_from_another():
    data = latent(400, 5).round().clip(-2, 2)
    assert "'q0' and 'top'" in pair_notes(data.assign(top=data.q0 > 0))[0]


def test_a_rarely_endorsed_copy():
    data = latent(50_000, 5) > 3.2
    assert "'q3', 'copy'" in pair_notes(data.assign(copy=data.q3))[0]


def test_weights_count_as_persons():
    z = latent(600, 4)
    patterns = (z > 0).assign(harder=z.q0 > 0.6).value_counts().reset_index(name="n")
    assert "'q0' and 'harder'" in pair_notes(patterns, weights="n")[0]


@pytest.mark.parametrize("n", [15, 60, 250, 3000])
@pytest.mark.parametrize("missing", [0, 0.8])
def test_no_alarm_on_sharp_thin_or_extreme_items(n, missing):
    rng = np.random.default_rng(n)
    data = (latent(n, 100, n, slope=1.5) > np.linspace(-2.8, 2.8, 100)) * 1.0
    assert pair_notes(data.where(rng.random(data.shape) >= missing)) == []


@pytest.mark.parametrize(("p", "q"), [(0.5, 0.5), (0.3, 0.7), (0.9, 0.6), (0.02, 0.4)])
def test_empty_cell_chance(p, q):
    both_low = multivariate_normal(cov=[[1, 0.7], [0.7, 1]]).cdf(norm.ppf([p, q]))
    assert _empty_cell_chance(p, q) == pytest.approx(min(p, q) - both_low, abs=3e-5)


def test_real_data_raise_no_alarm(shared):
    for name in ("bfi", "qol", "qol_binary", "dese_grade10", "ibp", "overlap", "sat12"):
        assert code_responses(pd.read_csv(shared / "data" / f"{name}.csv")).notes == ()
