"""Persons who answer at several waves."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from by_quadrature import covariance
from likert import likert, named
from quadrature import grid
from shell import read_table, shell  # noqa: F401
from sparsemirt import DataError, SparseMirtWarning, load, sparse_mirt

ROLES = {"person": "id", "wave": "time"}


def panel(n, gains, nitems, seed=0, drift=0.0, further=0.0):
    """Latent responses with a row for each person and wave. Odd persons gain `further` more."""
    rng, nwaves = np.random.default_rng(seed), len(gains)
    theta = rng.multivariate_normal(gains, 0.4 * np.eye(nwaves) + 0.6, n).T
    theta[1:] += further * (np.arange(n) % 2)
    noise = 0.3**0.5 * rng.normal(size=(n, nitems)) + 0.7**0.5 * rng.normal(
        size=(nwaves, n, nitems)
    )
    values = theta[:, :, None] * 0.75 + 0.66 * noise
    values[-1, :, 0] += drift
    keys = {"id": np.tile(np.arange(n), nwaves), "time": np.repeat(np.arange(nwaves) + 1, n)}
    return values.reshape(-1, nitems), keys


@pytest.fixture(scope="module")
def data():
    values, keys = panel(600, [0, 0.2, 0.4], 6, drift=0.4, further=0.4)
    table = likert(values).assign(**keys, arm=np.where(keys["id"] % 2, "treated", "control"))
    # Those who scored low at first tend to miss the last wave.
    low = table.iloc[:600, :6].sum(axis=1) + np.random.default_rng(1).normal(0, 4, 600) < 9
    return table[~(np.tile(low, 3) & (table.time == 3))].sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def fit(data):
    return sparse_mirt(data, group="arm", **ROLES)


def test_change_drift_and_stability_are_learnt_together(fit):
    assert fit.converged and fit.notes == () and fit.nfactors == 1 and fit.nobs == 600
    table = fit.contrasts
    assert table.term.tolist() == ["treated", 2, 3, "treated:2", "treated:3"]
    assert (np.abs(table.estimate - [0, 0.2, 0.4, 0.4, 0.4]) < 3 * table.se).all()
    assert (table.se < 0.12).all()
    np.testing.assert_allclose(table.stability[1:], 0.6, atol=0.13)
    np.testing.assert_allclose(fit.items.stability, 0.3, atol=0.12)
    assert fit.dif[["item", "group"]].to_numpy().tolist() == [
        ["q1", "control, 3"],
        ["q1", "treated, 3"],
    ]
    assert fit.dif["shift"].nunique() == 1 and len(fit.groups) == 6


def test_the_estimate_is_the_mode_of_a_normal_likelihood_and_its_errors_the_curvature():
    values, keys = panel(1500, [0, 0.3], 3)
    values[1500:][values[:1500].sum(axis=1) < -1.5] = np.nan
    with pytest.warns(SparseMirtWarning, match="no answers"):
        fit = sparse_mirt(named(values).assign(**keys), 1, dif=False, lambda1=1e-4, **ROLES)
    wide, later = np.hstack(np.split(values, 2)), fit.groups.loc[2]
    stayed = np.isfinite(wide).all(axis=1)
    items = fit.slopes.F1, fit.intercepts.d, fit.items.sigma, fit.items.stability
    start = np.r_[np.concatenate(items), later.mean_F1, later.sd_F1, later.stability_F1]

    def loglik(step):
        (a, d, sigma, lasting), (mean, sd, cor) = (
            np.split((start + step)[:12], 4),
            (start + step)[12:],
        )
        cov = np.kron([[1, cor * sd], [cor * sd, sd**2]], np.outer(a, a))
        cov += np.kron(np.eye(2), np.diag(sigma**2)) + np.kron(
            1 - np.eye(2), np.diag(lasting * sigma**2)
        )
        both = stats.multivariate_normal(np.r_[d, d + a * mean], cov).logpdf(wide[stayed])
        return (
            both.sum() + stats.multivariate_normal(d, cov[:3, :3]).logpdf(wide[~stayed, :3]).sum()
        )

    assert fit.nparameters == 15 and fit.loglik == pytest.approx(loglik(0), abs=0.02)
    assert fit.log_likelihood().sum() == pytest.approx(fit.loglik, abs=0.02)
    spread = np.sqrt(covariance(loglik, 15).diagonal())
    gradient = np.array([loglik(step) - loglik(-step) for step in 1e-5 * np.eye(15)]) / 2e-5
    assert np.abs(gradient * spread).max() < 0.1
    errors = fit.standard_errors()
    assert fit.contrasts.se.item() == pytest.approx(spread[12], rel=0.05)
    np.testing.assert_allclose(errors.groups.loc[2], spread[12:], rtol=0.1)
    lasting = errors.table.query("parameter == 'stability'").se
    np.testing.assert_allclose(lasting, spread[9:12], rtol=0.1)


def test_ordered_answers_are_scored_as_quadrature_scores_them():
    values, keys = panel(300, [0, 0.3], 4)
    data = likert(values).assign(**keys)
    fit = sparse_mirt(data, 1, dif=False, **ROLES)
    later, some = fit.groups.loc[2], data[data.id < 20]
    between = later.stability_F1 * later.sd_F1
    theta, total = grid(np.array([[1, between], [between, later.sd_F1**2]]), 31)
    theta, (own, weights) = theta + np.array([0, later.mean_F1]), grid(np.eye(1), 21)
    for name, lasting in fit.items.stability.items():
        cuts, chances = np.r_[np.inf, fit.intercepts.loc[name], -np.inf], 1.0
        for wave in (0, 1):
            eta = fit.slopes.F1[name] * theta[:, wave, None] + lasting**0.5 * own[:, 0]
            answers = some[name][some.time == wave + 1].to_numpy()[:, None, None]
            upper, lower = (
                special.ndtr((eta + cuts[answers + n]) / (1 - lasting) ** 0.5) for n in (0, 1)
            )
            chances = chances * (upper - lower)
        total = total + np.log(chances @ np.exp(weights) + 1e-300)
    np.testing.assert_allclose(fit.log_likelihood(some), special.logsumexp(total, 1), atol=0.06)
    means = (special.softmax(total, 1) @ theta).T.ravel()
    np.testing.assert_allclose(fit.scores(some).F1, means, atol=0.01)
    np.testing.assert_allclose(fit.sample_scores(some, 1000).mean(axis=(1, 2)), means, atol=0.07)


def test_scores_come_for_each_row_and_draw_on_the_other_waves(fit, data):
    scores = fit.scores(se=True)
    assert scores.index.equals(pd.MultiIndex.from_frame(data[["id", "time"]]))
    some = data[data.id < 5]
    pd.testing.assert_frame_equal(
        fit.scores(some, se=True), scores[data.id.to_numpy() < 5], atol=1e-3
    )
    alone = fit.scores(some.drop(columns="id"), se=True)
    assert alone.SE_F1.mean() > fit.scores(some, se=True).SE_F1.mean()
    assert (
        fit.predict(some).shape == (len(some), 6)
        and fit.scores(some, method="WLE").notna().all().all()
    )
    with pytest.raises(DataError, match="needs each row's wave"):
        fit.scores(some.drop(columns="time"))
    with pytest.raises(DataError, match="those of the fit, '1', '2', '3', but has 4"):
        fit.scores(some.assign(time=some.time + 1))


def test_the_other_features_take_waves_or_refuse_them(fit, data, tmp_path):
    ladder = fit.invariance()
    assert ladder.p["scalar"] < 0.01 < ladder.p["partial"] and ladder.RMSEA["partial"] < 0.03
    assert fit.stability(2).nfactors.to_dict() == {1: 1.0}
    assert len(fit.item_fit()) == 6 and len(fit.person_fit()) == len(data)
    assert "treated against control: change from wave 1 to 3" in fit.summary(se=True)
    again = fit.simulate()
    assert (
        again.groupby("time", observed=True).size().tolist() == data.groupby("time").size().tolist()
    )
    totals = again.set_index(["id", "time"]).filter(like="q").sum(axis=1).unstack()
    assert totals[1].corr(totals[2]) > 0.45
    with pytest.raises(DataError, match="cannot be had for a fit with `wave=`"):
        fit.modification_indices()
    fit.save(tmp_path / "fit")
    for other in (load(tmp_path / "fit"), whole := pickle.loads(pickle.dumps(fit))):
        for name in ("contrasts", "groups", "dif", "parameters"):
            pd.testing.assert_frame_equal(getattr(other, name), getattr(fit, name))
    pd.testing.assert_frame_equal(whole.scores(), fit.scores())


def test_written_models_covariates_and_long_data_agree(data):
    data = data[data.id < 200].drop(columns="arm").assign(age=lambda own: own.id % 7)
    options = {"covariates": "age", "dif": False, **ROLES}
    expected = sparse_mirt(data, 1, **options).contrasts
    long = data.melt(["id", "time", "age"], var_name="item", value_name="response")
    written = sparse_mirt(data, model="F1 =~ q1 + q2 + q3 + q4 + q5 + q6", **options)
    indexed = sparse_mirt(data.set_index(["id", "time"]), 1, **options)
    for fit in (sparse_mirt(long, 1, **options), written, indexed):
        pd.testing.assert_frame_equal(fit.contrasts, expected, atol=5e-3)


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        (["T1", "T2", "T10"], False),
        (pd.to_datetime(["2025-12-01", "2026-01-01", "2026-02-01"]), False),
        (["pre", "post", "follow-up"], True),
    ],
)
def test_waves_come_in_their_own_order(data, labels, said):
    data = data[data.id < 120].sort_values("time", ascending=said).drop(columns="arm")
    with pytest.warns(SparseMirtWarning, match="first come") if said else np.errstate():
        fit = sparse_mirt(data.assign(time=np.array(labels)[data.time - 1]), 1, dif=False, **ROLES)
    assert list(fit.groups.index) == [str(label)[:10] for label in labels]


def at(data, column, row, value):
    return data.assign(**{column: np.where(np.arange(len(data)) == row, value, data[column])})


def apart(data):
    return data.assign(**{
        f"q{j}": data[f"q{j}"].where((data.time == 3) == (j > 3)) for j in range(1, 7)
    })  # fmt: skip


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda d: at(d, "time", 1, 1), {}, "row 1 .*and row 2 .*both 0 at wave 1"),
        (lambda d: at(d, "arm", 1, "treated"), {}, "one group at every wave, but row 1 .*row 2"),
        (lambda d: at(d, "id", 4, np.nan), {}, "`person=` must have a value.*row 5"),
        (lambda d: d.assign(w=d.time), {"weights": "w"}, "one weight at every wave"),
        (lambda d: d.assign(id=range(len(d))), {}, "Nobody in `person=` answered at two waves"),
        (lambda d: d[d.time == 1], {}, "must have 2 to 20 waves"),
        (lambda d: d[(d.time < 3) | (d.arm == "control")], {}, "fails for 'treated, 3'"),
        (apart, {}, "links wave '3' to the first wave, 1.*first row"),
        (None, {"person": None}, "go together"),
        (None, {"wave": "when"}, "no column 'when'"),
        (None, {"residual_cor": True}, "Write the pairs in `model=`"),
        (None, {"method": "sun"}, "does not take waves"),
    ],
)
def test_refusals(data, change, options, words):
    data = data.sort_values(["id", "time"], ignore_index=True)
    with pytest.raises(DataError, match=words):
        sparse_mirt(change(data) if change else data, **{"group": "arm", **ROLES} | options)


def test_in_the_shell(shell, data):  # noqa: F811
    data[data.id < 200].drop(columns="arm").to_csv("a.csv", index=False)
    flags = "--person", "id", "--wave", "time", "--invariance", "--out", "out"
    run = shell("fit", "a.csv", *flags, report=True)
    assert run.status == 0 and "change from wave 1 to 3" in run.out and "configural" in run.out
    assert len(read_table("out/contrasts.csv")) == 2 and len(read_table("out/invariance.csv")) == 4
    scores = read_table("out/scores.csv")
    assert (scores.index.name, scores.columns[0]) == ("id", "time")
    np.testing.assert_allclose(shell("score", "out", "a.csv", "--se").table, scores, atol=1e-3)
