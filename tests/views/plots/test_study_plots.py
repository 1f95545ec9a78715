import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from epicompose_catalog import banasiak_malaria, sir
from matplotlib.colors import to_rgba

import epicompose as ec

TIMES = np.arange(5.0, 80, 5)
DATA = ec.simulate(sir(), TIMES).to_dataframe()[["t", "I", "R"]] + np.outer(np.sin(TIMES), [0, 3, 3])


@pytest.fixture(autouse=True)
def off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def assert_legible(axes):
    """Titles, axis labels and legends lie inside the figure and apart from each other."""
    figure = np.ravel(axes)[0].figure
    figure.canvas.draw()
    texts = [text for ax in figure.axes for text in (ax.title, ax.xaxis.label, ax.yaxis.label) if text.get_text()]
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    boxes = [artist.get_window_extent() for artist in (*texts, *legends)]
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_a_fit_shows_each_column_with_its_curve():
    found = ec.fit(sir(), DATA, ["beta", "gamma"])
    axes = ec.plot(found)
    for ax, name in zip(axes, "IR", strict=True):
        dots, curve = ax.lines
        assert ax.get_ylabel() == name and np.array_equal(dots.get_ydata(), DATA[name])
        assert np.array(curve.get_ydata()) == pytest.approx(ec.simulate(found.model, curve.get_xdata())[name], rel=1e-6)
    assert_legible(axes)
    own = plt.figure().add_subplot()
    assert ec.plot(found, own) is own and len(own.lines) == 4


def test_a_fit_to_dates_is_drawn_against_them():
    dates = pd.Timestamp("2020-03-01") + pd.to_timedelta(TIMES, unit="D")
    ax = ec.plot(ec.fit(sir(), {"date": dates, "I": DATA["I"]}, ["beta"], origin="2020-03-01"))
    assert (pd.to_datetime(ax.lines[0].get_xdata()) == dates).all()
    assert_legible(ax)


def test_an_ensemble_shows_medians():
    runs = ec.ensemble(sir(), TIMES, 21, ec.Gillespie(1))
    ax = ec.plot(runs)
    assert np.array_equal(ax.lines[1].get_ydata(), np.median(runs["I"], axis=0))
    assert len(ec.plot(runs, names="incidence").lines) == 1
    assert_legible(ax)


def test_correlations_are_bars_with_the_strongest_on_top():
    found = ec.partial_rank_correlations(ec.sweep(sir(), {"gamma": [0.1, 0.2, 0.3], "beta": [1, 2, 4, 8]}, ec.r0))
    ax = ec.plot(found)
    assert [bar.get_width() for bar in ax.patches] == [found["beta"], found["gamma"]] and ax.yaxis_inverted()
    assert ax.get_yticklabels()[0].get_text() == r"$\beta$"
    assert_legible(ax)


def test_each_cell_of_a_map_has_the_colour_of_its_regime():
    found = ec.regime_map(banasiak_malaria(), "beta_hv", {"delta_h": [1e-3, 1e-4, 1e-5], "a": [0.05, 0.5]})
    ax = ec.plot(found)
    assert_legible(ax)
    colours = {patch.get_label(): to_rgba(patch.get_facecolor()) for patch in ax.get_legend().legend_handles}
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    assert ax.get_xscale() == "log" and len(colours) == 2
    for x, y, regime in found.to_dataframe().itertuples(index=False):
        across, up = ax.transData.transform((x, y)).astype(int)
        assert pixels[up, across] / 255 == pytest.approx(colours[regime], abs=0.01)


def test_a_map_has_a_panel_for_each_demography():
    plugins = {"a": ec.SimplifiedLogistic(0.04, 4e-5), "b": ec.BirthLogistic(6e-5, 3000, 4e-5)}
    found = ec.regime_map(banasiak_malaria(), "beta_hv", {"delta_h": [1e-5, 1e-3]}, demographies=plugins)
    assert_legible(ec.plot(found))
    assert [ax.get_title() for ax in ec.plot(found, plt.figure().add_subplot())] == ["a", "b"]
    with pytest.raises(ec.ModelError, match="3 parameters"):
        ec.plot(ec.regime_map(sir(), "beta", {"gamma": [1, 2], "S": [9, 99], "I": [1, 2]}))
