import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from made_fits import blocks, fit_of, fit_with_loadings
from sparsemirt import DataError, simulate, sparse_mirt
from sparsemirt.present.figures import KINDS
from sparsemirt.results import curves

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def no_display():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit():
    data = simulate(blocks([1.2] * 4, [1.1, 1.0, -1.0]), n=400, itemtype="graded", ncategories=3)
    return sparse_mirt(data, max_factors=3)


def drawn_text(figure):
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    return stream.getvalue()


def test_the_map_shows_each_loading_by_its_item_and_leaves_zeros_blank(fit):
    settings = dict(matplotlib.rcParams)
    figure = fit.plot()
    assert isinstance(figure, Figure) and pyplot.fignum_exists(figure.number)
    assert dict(matplotlib.rcParams) == settings
    axes = figure.axes[0]
    rows, columns = (
        [tick.get_text() for tick in axis.get_ticklabels()] for axis in (axes.yaxis, axes.xaxis)
    )
    expected = fit.loadings.loc[rows, columns].to_numpy()
    cells = axes.collections[0].get_array().reshape(expected.shape)
    np.testing.assert_array_equal(cells.mask, expected == 0)
    np.testing.assert_array_equal(cells.filled(0), expected)


def test_what_a_backend_sets_as_it_starts_is_kept(fit, monkeypatch):
    new_figure = pyplot.figure

    def as_in_a_notebook(**options):
        matplotlib.interactive(True)
        return new_figure(**options)

    monkeypatch.setattr(pyplot, "figure", as_in_a_notebook)
    with matplotlib.rc_context({"interactive": False}):
        fit.plot()
        assert matplotlib.is_interactive()


def test_the_smallest_loading_is_still_not_blank():
    mesh = fit_with_loadings([[0.7], [1e-4], [-1e-4], [0]]).plot().axes[0].collections[0]
    colours = mesh.to_rgba(mesh.get_array()).reshape(-1, 4)
    assert (colours[:3, :3].min(axis=1) < 0.87).all() and colours[3, 3] == 0


def test_the_path_shows_every_model_and_rings_the_chosen_one(fit):
    path, (explained, criterion, spike, *_) = fit.path, fit.plot("path").axes
    chosen, rungs = path[path.chosen], path.dropna(subset="lambda0")
    np.testing.assert_allclose(explained.lines[-1].get_xydata(), chosen[["nfactors", "explained"]])
    best = path.groupby("nfactors").criterion.min()
    np.testing.assert_allclose(criterion.lines[0].get_ydata(), best - best.min())
    points = {tuple(point) for line in spike.lines for point in line.get_xydata()}
    assert points == set(zip(rungs.lambda0, rungs.nonzero, strict=True))


def test_a_given_ladder_is_drawn_over_its_rungs():
    fit = sparse_mirt(simulate(np.ones((6, 1)), n=200), 1, lambda0=[1, 5, 20])
    assert fit.plot("path").axes[1].lines[0].get_xdata().tolist() == [1, 5, 20]


def test_curves_and_information_are_those_of_the_named_items(fit):
    panels = fit.plot("curves", items=["item7", "item1"]).axes
    assert [panel.get_title("left") for panel in panels] == ["item7 (F2)", "item1 (F1)"]
    drawn = np.ravel([line.get_ydata() for line in panels[0].lines])
    np.testing.assert_allclose(drawn, curves.item_curves(fit._state, "item7").value)
    (line,) = fit.plot("information", items="item2").axes[0].lines
    expected = curves.item_information(fit._state, "item2").information
    np.testing.assert_allclose(line.get_ydata(), expected)
    drawn = np.ravel([line.get_ydata() for line in fit.plot("information").axes[0].lines])
    np.testing.assert_allclose(drawn, curves.information(fit._state).information)


def test_scores_are_drawn_in_pairs(fit):
    np.testing.assert_allclose(fit.plot("scores").axes[1].lines[0].get_xydata(), fit.scores())


def test_a_long_test_shows_the_strongest_items_of_every_factor():
    fit = fit_of(blocks(*[np.linspace(1.5, 0.8, 70)] * 5))
    titles = [panel.get_title("left") for panel in fit.plot("curves").axes]
    assert titles == [f"i{70 * k + j} (F{k + 1})" for k in range(5) for j in range(1, 5)]
    assert "F5: 70 items" in drawn_text(fit.plot())


def test_many_factors_get_a_panel_each():
    fit = fit_of(blocks(*[[1.0] * 4] * 27))
    assert len(fit.plot("information").axes) == 27
    assert "F27" in drawn_text(fit.plot())


@pytest.mark.parametrize("kind", KINDS)
def test_no_factors(kind):
    figure = sparse_mirt(simulate(np.zeros((4, 1)), n=100), 0).plot(kind)
    expected = {"curves": "item4", "path": "no path", "groups": "no groups"}.get(kind, "no factors")
    assert expected in drawn_text(figure)


@pytest.mark.parametrize("kind", ["loadings", "curves", "information"])
def test_dollar_signs_are_not_mathematics(kind):
    slopes = blocks([1.0] * 3, [1.0] * 3)
    names, factors = [r"$\oops$", *"bcdef"], ("$a^$", "_b")
    fit = fit_of(slopes, names=names, pattern=slopes, factor_names=factors)
    text = drawn_text(fit.plot(kind))
    assert all(name in text for name in (*factors, *names[: kind != "information"]))


def test_refusals(fit):
    with pytest.raises(DataError, match="`kind=` must be one of 'loadings'"):
        fit.plot("trace")
    with pytest.raises(DataError, match="`items=` goes with"):
        fit.plot("path", items="item1")
    long = fit_of(np.ones((101, 1)))
    with pytest.raises(DataError, match="at most 100"):
        long.plot("curves", items=long.items.index)
    with pytest.raises(DataError, match="Plotting scores needs the responses"):
        long.plot("scores")
    assert not pyplot.get_fignums()


def test_a_map_of_135_items_names_each_at_a_legible_size():
    fit = fit_with_loadings(np.repeat(np.eye(27), 5, axis=0) * 0.7)
    labels = [label for axes in fit.plot().axes[:2] for label in axes.get_yticklabels()]
    assert sorted(label.get_text() for label in labels) == sorted(fit.items.index)
    assert min(label.get_fontsize() for label in labels) >= 7
