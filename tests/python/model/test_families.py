"""The float32 kernels against SciPy in float64, over their whole range."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from family_codes import LOGIT, NORMAL, POISSON, PROBIT
from sparsemirt.model import families, tails
from sparsemirt.model.families import FAMILIES
from sparsemirt.runtime import vector_math
from sparsemirt.runtime.jit import kernel
from sparsemirt.runtime.lanes import WIDTH, load, store


def _kernels(families, tails, vector_math):
    """The cache sees changes in another package's modules only if a kernel's closure holds them."""

    @kernel
    def _cells(family, smooth, value, width, mean, variance, out):
        rows = len(value) // WIDTH
        for r in range(rows):
            y, w, x = load(value, r), load(width, r), load(mean, r)
            if smooth:
                result = families.averaged(family, y, w, x, load(variance, r), True, True)
            else:
                result = families.exact(family, y, w, x, True, True)
            for i in range(5):
                store(out, i * rows + r, result[i])

    @kernel
    def _elementary(side, width, x, u, out):
        rows = len(x) // WIDTH
        for r in range(rows):
            store(out, r, vector_math.exp(load(x, r)))
            store(out, rows + r, vector_math.log(load(x, r)))
            drawn, _ = tails.truncated(load(side, r), load(width, r), load(x, r), load(u, r), True)
            store(out, 2 * rows + r, drawn)
            store(out, 3 * rows + r, tails.quantile(load(u, r)))

    @kernel
    def _uniforms(stream, out):
        for r in range(len(out)):
            store(out, r, vector_math.uniform(stream))

    return _cells, _elementary, _uniforms


_cells, _elementary, _uniforms = _kernels(families, tails, vector_math)


def on_lanes(function, outputs, *columns):
    columns = np.broadcast_arrays(*map(np.atleast_1d, columns))
    size = len(columns[0])
    padded = [np.resize(column, size + -size % WIDTH).astype(np.float32) for column in columns]
    out = np.empty((outputs, len(padded[0])), dtype=np.float32)
    function(*padded, out)
    return out[:, :size].astype(float)


def cells(family, value, width, mean, variance=None):
    def run(*arrays):
        _cells(family, variance is not None, *arrays)

    return on_lanes(run, 5, value, width, mean, 0.0 if variance is None else variance)


def single(values):
    return np.asarray(values, dtype=np.float32).astype(float)


def log_probability(family, value, width, x):
    if family == NORMAL:
        return stats.norm.logpdf(value, x, width)
    if family == POISSON:
        return stats.poisson.logpmf(value, np.exp(x))
    log_cdf = special.log_ndtr if family == PROBIT else special.log_expit
    if value:
        return log_cdf(value * x)
    upper, lower = log_cdf(width - np.abs(x)), log_cdf(-width - np.abs(x))
    return upper + np.log(-np.expm1(lower - upper))


def test_exp_and_log():
    x = single(np.linspace(-80, 80, 20001))
    np.testing.assert_allclose(on_lanes(_elementary, 4, 1, 0, x, 0.5)[0], np.exp(x), rtol=4e-7)
    x = single(np.r_[np.geomspace(1e-35, 1e35, 20001), np.linspace(0.5, 2, 1001)])
    np.testing.assert_allclose(on_lanes(_elementary, 4, 1, 0, x, 0.5)[1], np.log(x), rtol=4e-7)


@pytest.mark.parametrize("family", [PROBIT, LOGIT])
@pytest.mark.parametrize(("side", "width"), [(1, 0), (-1, 0), (0, 0.02), (0, 0.4), (0, 3)])
def test_ordinal_cells_out_to_38(family, side, width):
    x, step = single(np.linspace(-38, 38, 3041)), 1e-4
    log_p, slope, curvature, widening, _ = cells(family, side, width, x)
    below, at, above = (log_probability(family, side, width, x + h) for h in (-step, 0, step))
    np.testing.assert_allclose(log_p, at, rtol=5e-7, atol=2e-5 if side == 0 else 5e-7)
    np.testing.assert_allclose(slope, (above - below) / (2 * step), rtol=2e-5, atol=1e-5)
    np.testing.assert_allclose(curvature, (2 * at - above - below) / step**2, atol=4e-3)
    if side == 0:
        wider, narrower = (log_probability(family, 0, width + h, x) for h in (1e-6, -1e-6))
        np.testing.assert_allclose(widening, (wider - narrower) / 2e-6, rtol=5e-5, atol=1e-5)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 17, 4000])
def test_count_cells(count):
    x = single(np.linspace(-12, 12, 961))
    log_p, slope, curvature, *_ = cells(POISSON, count, 0, x)
    expected = log_probability(POISSON, count, 0, x)
    np.testing.assert_allclose(log_p, expected, rtol=2e-6, atol=2e-6 * (1 + count))
    np.testing.assert_allclose(count - slope, np.exp(x), rtol=2e-6, atol=1e-7 * count)
    np.testing.assert_allclose(curvature, np.exp(x), rtol=2e-6)


@pytest.mark.parametrize(
    ("family", "value", "width", "tolerance"),
    [
        (PROBIT, 1, 0, 1e-4),
        (PROBIT, 0, 0.3, 1e-4),
        (LOGIT, -1, 0, 1e-2),
        (LOGIT, 0, 0.6, 1e-2),
        (NORMAL, 0.7, 0.5, 1e-4),
        (POISSON, 0, 0, 2e-2),
        (POISSON, 3, 0, 2e-2),
        (POISSON, 400, 0, 2e-2),
    ],
)
def test_averages_match_quadrature(family, value, width, tolerance):
    x = np.linspace(-16, 16, 64001)
    cell = log_probability(family, value, width, x)
    for mean in (-4.0, -1.0, 0.3, 5.0):
        for variance in (0.02, 0.5, 3.0):
            joint = cell + stats.norm.logpdf(x, mean, variance**0.5)
            density = np.exp(joint - joint.max())
            size = integrate.trapezoid(density, x)
            centre = np.average(x, weights=density)
            spread = np.average((x - centre) ** 2, weights=density)
            found = cells(family, value, width, mean, variance)[:3, 0]
            expected = np.log(size) + joint.max(), (centre - mean) / variance
            np.testing.assert_allclose(found[:2], expected, rtol=tolerance, atol=tolerance)
            assert 1 / (found[2] + 1 / variance) == pytest.approx(spread, rel=tolerance)


@pytest.mark.parametrize(("side", "width"), [(1, 0), (-1, 0), (0, 0.05), (0, 1.5)])
@pytest.mark.parametrize("x", [-38, -6, -0.4, 0.02, 2, 38])
def test_truncated_draws_invert_the_distribution(side, width, x):
    u = single(np.linspace(1e-4, 1 - 1e-4, 501))
    low, high = {1: (0, np.inf), -1: (-np.inf, 0), 0: (-width, width)}[side]
    expected = stats.truncnorm.ppf(u, low - x, high - x)
    found = np.sort(on_lanes(_elementary, 4, side, width, x, u)[2])
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_quantile():
    u = single(np.r_[np.geomspace(1e-30, 0.5, 2000), np.linspace(0.5, 0.9999, 500)])
    np.testing.assert_allclose(on_lanes(_elementary, 4, 1, 0, 0, u)[3], special.ndtri(u), atol=4e-6)


def test_uniforms_are_uniform_and_uncorrelated():
    out = np.empty((20000, WIDTH), dtype=np.float32)
    _uniforms(np.array([1], dtype=np.uint64), out)
    assert out.min() > 0 and out.max() < 1
    assert stats.kstest(out.ravel(), "uniform").pvalue > 0.001
    correlations = np.corrcoef(np.hstack([out[1:], out[:-1]]).T) - np.eye(2 * WIDTH)
    assert np.abs(correlations).max() < 4.8 / np.sqrt(len(out))


@pytest.mark.parametrize(
    ("family", "intercepts"),
    [(PROBIT, [1, 0.2, -0.9]), (LOGIT, [1.5, -1]), (NORMAL, [0.3]), (POISSON, [0.8])],
)
def test_expected_response_is_the_mean_of_samples(family, intercepts):
    rng, intercepts = np.random.default_rng(0), np.array(intercepts, dtype=float)
    drawn = FAMILIES[family].sample(rng, rng.normal(0.4, 0.7, 400_000), intercepts, 0.6)
    scores = np.arange(len(intercepts) + 1.0)
    expected = FAMILIES[family].expected(np.array([0.4]), np.array([0.49]), intercepts, 0.6, scores)
    assert expected[0] == pytest.approx(drawn.mean(), abs=4 * drawn.std() / len(drawn) ** 0.5)
