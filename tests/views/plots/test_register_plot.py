import subprocess
import sys

import matplotlib.pyplot as plt
import pytest
from epicompose_catalog import sir
from matplotlib.axes import Axes

import epicompose as ec


@pytest.fixture(autouse=True)
def off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def costs():
    """A class of the user's own, with a plot. A registration lasts, so each test gets a new class."""

    class Costs(list):
        pass

    @ec.register_plot(Costs)
    def draw(costs, ax, unit="EUR"):
        ax.plot(costs)
        ax.set_ylabel(unit)

    return Costs


def test_a_registered_plot_gets_new_axes_or_the_callers(costs):
    ax = ec.plot(costs([3, 5]), unit="KES")
    assert isinstance(ax, Axes) and ax.get_ylabel() == "KES"
    assert list(ax.lines[0].get_ydata()) == [3, 5]
    assert ec.plot(costs([1]), ax) is ax and len(ax.lines) == 2
    assert len(plt.get_fignums()) == 1


def test_a_subclass_inherits_a_plot_until_it_has_its_own(costs):
    class Savings(costs):
        pass

    assert ec.plot(Savings([1])).get_ylabel() == "EUR"
    ec.register_plot(Savings)(lambda savings, ax: "its own")
    assert ec.plot(Savings([1])) == "its own"
    assert ec.plot(costs([1])).get_ylabel() == "EUR"


def test_plots_go_by_class_and_not_by_name():
    class Mine(ec.Equilibria):
        pass

    class Trajectory:
        pass

    assert ec.plot(Mine([ec.disease_free_equilibrium(sir())])).patches
    with pytest.raises(ec.ModelError, match=r"cannot draw a Trajectory.*register_plot"):
        ec.plot(Trajectory())


def test_options_are_checked_against_the_function(costs):
    with pytest.raises(ec.ModelError, match=r"Costs has no option 'units'\. It takes: unit\."):
        ec.plot(costs(), units="KES")
    ec.register_plot(costs)(lambda result, ax, *, year, **style: (year, style))
    assert ec.plot(costs(), year=2020, colour="red") == (2020, {"colour": "red"})
    with pytest.raises(ec.ModelError, match="needs the option year="):
        ec.plot(costs())


def test_a_plot_that_makes_its_axes_is_given_none(costs):
    ec.register_plot(costs, makes_axes=True)(lambda result, ax: [ax])
    assert ec.plot(costs()) == [None] and not plt.get_fignums()


def test_a_failed_plot_leaves_no_figure():
    with pytest.raises(ec.UnknownName):
        ec.plot(ec.simulate(sir(), 1), names="X")
    assert not plt.get_fignums()


def test_a_wrong_registration_is_explained(costs):
    with pytest.raises(ec.ModelError, match="takes a class"):
        ec.register_plot(lambda result, ax: ax)
    with pytest.raises(ec.ModelError, match=r"function of \(result, ax\)"):
        ec.register_plot(costs)(lambda result: None)


IN_A_NEW_PROCESS = """
import sys, matplotlib, epicompose as ec
from epicompose_catalog import sir
matplotlib.use("agg")

run = ec.simulate(sir(), 1)
ec.plot(run)
rooms = {name.split(".")[1] for name in sys.modules if name.startswith("epicompose.")}
assert rooms.isdisjoint({"analysis", "bifurcation", "formats", "studies", "fitting"}), rooms

ec.register_plot(ec.Trajectory)(lambda result, ax: "after ours")
ec.register_plot(ec.Elasticities)(lambda result, ax: "before ours")
ec.plot(ec.next_generation(sir()))
assert ec.plot(run) == "after ours"
assert ec.plot(ec.sensitivity(sir())) == "before ours"
"""


def test_plots_load_when_needed_and_never_replace_a_users():
    subprocess.run([sys.executable, "-c", IN_A_NEW_PROCESS], check=True)
