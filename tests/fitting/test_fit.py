import pickle

import numpy as np
import pandas as pd
import pytest
from epicompose_catalog import chitnis_malaria, seir, sir
from hypothesis import given
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit, minimize
from support import SEEDS, quick, shared_file, simple

import epicompose as ec

IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
DAYS = np.arange(1.0, 15)
SCHOOL, FLU = sir().with_initial(S=762, I=1), pd.DataFrame({"day": DAYS, "I": IN_BED})
RATES, PUBLISHED = ["beta", "gamma"], {"beta": 1.669226, "gamma": 0.443450}


def by_scipy(times, beta, gamma):
    def slope(t, x):
        return [-beta * x[0] * x[1] / 763, beta * x[0] * x[1] / 763 - gamma * x[1]]

    return solve_ivp(slope, (0, 14), [762, 1], "DOP853", times, rtol=1e-11, atol=1e-11).y[1]


def test_the_boarding_school_file_gives_the_published_fit():
    found = ec.fit(SCHOOL, shared_file("data/boarding_school_1978.csv"), RATES, {"in_bed": "I"})
    assert found.parameters == pytest.approx(PUBLISHED, abs=1e-6)
    assert found.sum_of_squares == pytest.approx(4121.94, abs=0.005)


def test_the_census_file_gives_the_published_logistic_curves():
    census = ec.read_table(shared_file("data/us_census.csv"))
    model = simple("P", [], {"r": 0.02, "K": 1e9}, {"P": 3_929_000}, ec.BirthLogistic("r", "K", 0))
    options = {"observe": {"population": "N"}, "time": "year", "origin": 1790}
    assert ec.fit(model, census, ["r", "K"], **options).parameters == pytest.approx(
        {"r": 0.0312118, "K": 197.495e6}, 3e-6
    )
    three = ec.fit(model, census[census["year"].isin([1790, 1850, 1910])], ["r", "K"], **options)
    assert three.parameters == pytest.approx({"r": 0.0313395, "K": 197.274e6}, rel=3e-6)
    with pytest.warns(ec.ModelWarning, match="origin=1790"):
        ec.fit(model.with_parameters(r=0.002), census, ["r"], {"population": "N"}, time="year")


def test_intervals_are_those_of_curve_fit():
    best, covariance = curve_fit(by_scipy, DAYS, IN_BED, [1.6, 0.4], method="trf", jac="3-point", diff_step=1e-4)
    found, reach = pickle.loads(pickle.dumps(ec.fit(SCHOOL, FLU, RATES, level=0.9))), stats.t.ppf(0.95, 12)
    assert found.intervals["gamma"] == pytest.approx(
        best[1] + reach * covariance[1, 1] ** 0.5 * np.array([-1, 1]), 1e-5
    )
    gradient = np.array([1 / best[1], -best[0] / best[1] ** 2])
    error = np.sqrt(gradient @ covariance @ gradient)
    assert found.r0_interval == pytest.approx(best[0] / best[1] + reach * error * np.array([-1, 1]), rel=1e-5)
    assert found.r0 == ec.r0(found.model) and found.estimate("1/gamma").value == pytest.approx(1 / best[1], rel=1e-5)
    assert found.residuals()["fitted"].tolist() == pytest.approx(by_scipy(DAYS, *found.parameters.values()), rel=1e-7)
    assert found.to_dataframe()["parameter"].tolist() == RATES and "R0 = 3.764" in repr(found)


@quick(12)
@given(SEEDS)
def test_the_answer_does_not_depend_on_the_first_guess(seed):
    guess = dict(zip(RATES, 10 ** np.random.default_rng(seed).uniform(-2, 1.3, 2), strict=True))
    assert ec.fit(SCHOOL, FLU, guess).parameters == pytest.approx(PUBLISHED, abs=1e-6)


@pytest.mark.parametrize(("people", "clock"), [(1e-3, 1), (1e6, 1), (1, 86400), (1, 1 / 365)])
def test_the_answer_does_not_depend_on_units(people, clock):
    model = SCHOOL.with_initial(S=762 * people, I=people).with_parameters(beta=1 / clock, gamma=0.3 / clock)
    found = ec.fit(model, {"t": DAYS * clock, "I": IN_BED * people}, RATES)
    assert {name: value * clock for name, value in found.parameters.items()} == pytest.approx(PUBLISHED, abs=1e-6)


def test_count_likelihoods_reach_the_maximum_of_scipys_distributions():
    def poisson(x):
        return -stats.poisson.logpmf(IN_BED, by_scipy(DAYS, *x)).sum()

    def negative_binomial(x):
        return -stats.nbinom.logpmf(IN_BED, x[2], x[2] / (x[2] + by_scipy(DAYS, *x[:2]))).sum()

    with pytest.warns(ec.ModelWarning, match="negative-binomial"):
        first = ec.fit(SCHOOL, FLU, RATES, likelihood="poisson")
    second = ec.fit(SCHOOL, FLU, RATES, likelihood="negative-binomial")
    for found, misfit in ((first, poisson), (second, negative_binomial)):
        ours = [*found.parameters.values(), *([found.dispersion] if found.dispersion else [])]
        best = minimize(misfit, ours, method="Nelder-Mead", options={"maxfev": 60})
        assert found.log_likelihood == pytest.approx(-misfit(ours), abs=1e-6) == pytest.approx(-best.fun, abs=1e-5)
        assert found.aic == pytest.approx(2 * len(ours) + 2 * best.fun, abs=1e-4)


@pytest.mark.filterwarnings("ignore::epicompose.errors.ModelWarning")
def test_poisson_intervals_cover_the_truth_at_their_level():
    truth, draw, times = sir().with_initial(S=9990), np.random.default_rng(1), np.arange(5.0, 125, 5)
    mean, covered = ec.simulate(truth, times).incidence("incidence"), 0
    for _ in range(100):
        data = {"t": times, "cases": draw.poisson(mean)}
        low, high = ec.fit(truth, data, RATES, {"cases": "incidence"}, likelihood="poisson", level=0.8).r0_interval
        covered += low < 3 < high
    assert 68 <= covered <= 92


def test_reported_incidence_starting_values_and_missing_cells():
    truth, times = seir().with_initial(I=25), np.arange(7.0, 150, 7)
    run, flow = ec.simulate(truth, times), next(flow.name for flow in truth.flows if flow.name)
    data = pd.DataFrame(
        {"t": times, "cases": 0.3 * run.incidence(flow), "ever": run[flow], "share": run["I"] / run["N"]}
    )
    data.loc[[3, 9], "cases"], data.loc[::2, "ever"] = np.nan, np.nan
    observe = {"cases": f"rho*{flow}", "ever": f"cumulative({flow})", "share": "I/N"}
    guess = {"beta": 2 * truth.parameters["beta"], "I": 3, "rho": 0.9}
    found = ec.fit(truth, data.sample(frac=1, random_state=1), guess, observe, weights={"share": 1e4})
    assert found.parameters == pytest.approx({"beta": truth.parameters["beta"], "I": 25, "rho": 0.3}, rel=1e-6)
    assert found.model.initial["I"] == found.parameters["I"] and len(found.residuals()) == 3 * 21 - 13


def test_the_day_of_a_lockdown_is_recovered():
    model = sir().with_parameters(beta="0.4 - 0.3*(t > day)", day=12.5)
    times = np.arange(1.0, 40)
    found = ec.fit(model, {"t": times, "I": ec.simulate(model, times)["I"]}, {"day": 20, "gamma": 0.2})
    assert found.parameters == pytest.approx({"day": 12.5, "gamma": 0.1}, rel=1e-6) and found.r0 is None


def test_a_vector_borne_model_is_recovered_from_its_own_run():
    truth = chitnis_malaria("set3")
    data = ec.simulate(truth, np.arange(0, 1000, 20)).to_dataframe()[["t", "I_h", "I_v"]]
    found = ec.fit(truth, data, {"beta_hv": 0.1, "gamma_h": 0.001, "mu_2v": 1e-4})
    assert found.parameters == pytest.approx({name: truth.parameters[name] for name in found.parameters}, rel=1e-6)


def test_dates_count_in_days_from_the_origin():
    dates = pd.date_range("1978-01-22", periods=14)
    for data in (pd.Series(IN_BED, dates, name="I"), {"date": dates.strftime("%Y-%m-%d"), "I": IN_BED}):
        assert ec.fit(SCHOOL, data, RATES, origin="1978-01-21").parameters == pytest.approx(PUBLISHED, abs=1e-6)


def test_a_product_is_identified_though_its_factors_are_not():
    with pytest.warns(ec.ModelWarning, match="cannot tell c, p apart"):
        found = ec.fit(SCHOOL.with_parameters(beta="c*p", c=3, p=0.3), FLU, ["c", "p", "gamma"])
    assert found.intervals["c"] == (0, np.inf) and 1 < found.parameters["c"] < 10
    assert found.estimate("c*p").value == pytest.approx(1.669226, abs=1e-6) and 3.4 < found.r0_interval[0] < 3.6


def test_early_growth_does_not_separate_infection_from_recovery():
    times = np.arange(1.0, 16)
    data = {"t": times, "I": 10 * np.exp(0.2 * times) * (1 + 0.02 * np.sin(9 * times))}
    with pytest.warns(ec.ModelWarning) as heard:
        ec.fit(sir().with_initial(S=1e7), data, RATES)
    assert any("apart" in str(warning.message) or "bound" in str(warning.message) for warning in heard)


def test_a_bound_that_holds_is_reported():
    with pytest.warns(ec.ModelWarning, match="holds gamma at a bound"):
        found = ec.fit(SCHOOL, FLU, RATES, bounds={"gamma": (0.1, 0.4)})
    free = curve_fit(lambda times, beta: by_scipy(times, beta, 0.4), DAYS, IN_BED, [1.6])[0][0]
    assert found.parameters == pytest.approx({"beta": free, "gamma": 0.4}, rel=1e-5)


def test_several_starts_find_a_twin_optimum():
    model = simple(
        "S V R", [ec.Transition("S", "V", "a"), ec.Transition("V", "R", "b")], {"a": 0.2, "b": 1}, {"S": 100}
    )
    data = {"t": DAYS, "R": ec.simulate(model, DAYS)["R"] + 0.1 * np.sin(5 * DAYS)}
    with pytest.warns(ec.ModelWarning, match="Another start fits about as well"):
        found = ec.fit(model, data, ["a", "b"], starts=10)
    assert sorted(found.parameters.values()) == pytest.approx([0.2, 1], rel=0.02)


def test_life_expectancy_is_one_over_the_death_rate_at_that_time():
    model = simple("P", [], {"mu": 0.02, "c": 1e-5}, {"P": 100}, ec.DeathLogistic(0.05, "mu", "c"))
    times = np.arange(10.0, 200, 10)
    sizes = 3000 / (1 + 29 * np.exp(-0.03 * times))
    found = ec.fit(model, {"t": times, "N": sizes}, {"mu": 0.03, "c": 1e-6})
    assert found.life_expectancy(time=100).value == pytest.approx(1 / (0.02 + 1e-5 * sizes[9]), rel=1e-6)


def test_doubtful_incidence_is_reported():
    run = ec.simulate(sir(), np.arange(4.0, 100, 4))
    with pytest.warns(ec.ModelWarning, match="first value of 'cases' is left out"):
        found = ec.fit(sir(), {"t": run.t[4:], "cases": run.incidence("incidence")[4:]}, RATES, {"cases": "incidence"})
    assert found.parameters == pytest.approx({"beta": 0.3, "gamma": 0.1})
    with pytest.warns(ec.ModelWarning) as heard:
        ec.fit(sir(), {"t": run.t, "cases": run["incidence"]}, ["beta"], {"cases": "incidence"})
    assert any("running total" in str(warning.message) for warning in heard)


def test_an_unconverged_fit_is_an_error():
    with pytest.raises(ec.CouldNotCompute, match="did not converge"):
        ec.fit(SCHOOL, FLU, RATES, starts=1, max_evaluations=2)
    with pytest.raises(
        ec.CouldNotCompute, match="did not converge"
    ):  # faster than exponential: no capacity is too large
        growing = simple("P", [], {"K": 1e4}, {"P": 10}, ec.BirthLogistic(0.2, "K", 0))
        ec.fit(growing, {"t": DAYS, "P": 10 * np.exp(0.21 * DAYS)}, ["K"])
    with pytest.raises(ec.CouldNotCompute, match="does not respond"):
        ec.fit(SCHOOL.with_initial(I=0), FLU, RATES)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": ["bta"]}, "Did you mean 'beta'"),
        ({"parameters": []}, "names to fit"),
        ({"parameters": ["beta", "beta"]}, "twice"),
        ({"observe": {"J": "I"}}, "no column 'J'"),
        ({"observe": {"I": "rho*I"}}, "first guess"),
        ({"observe": {"I": "cumulative(I)"}}, "not a named flow"),
        ({"data": FLU.rename(columns={"I": "ill"})}, "observe="),
        ({"data": FLU.rename(columns={"day": "when"})}, "time="),
        ({"data": FLU.assign(I="many")}, "not all numbers"),
        ({"data": FLU.assign(I=np.nan)}, "no values"),
        ({"data": FLU[:1]}, "cannot fix 2 unknowns"),
        ({"origin": 3}, "before the run starts"),
        ({"data": FLU.assign(I=0.5), "likelihood": "poisson"}, "for counts"),
        ({"likelihood": "poison"}, "Did you mean 'poisson'"),
        ({"bounds": {"beta": (2, 1)}}, "must increase"),
        ({"bounds": {"S": (0, 1)}}, "not fitted"),
        ({"starts": 0}, "starts="),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, message):
    with pytest.raises(ec.EpicomposeError, match=message):
        ec.fit(**{"model": SCHOOL, "data": FLU, "parameters": RATES} | changes)


def test_a_typed_model_is_fitted_to_the_rise_of_its_counter():
    text = "S' = -b*S*I/1000\nI' = b*S*I/1000 - 0.1*I\nC' = b*S*I/1000\nb = 0.4, S(0) = 990, I(0) = 10, C(0) = 10"
    model, days = ec.from_equations(text, infected=["I"], recovered="none"), np.arange(0.0, 40, 4)
    data = pd.DataFrame({"day": days, "cases": np.diff(ec.simulate(model, days)["C"], prepend=np.nan)})
    found = ec.fit(model.with_parameters(b=0.3), data, ["b"], {"cases": "incidence(C)"})
    assert found.parameters["b"] == pytest.approx(0.4, rel=1e-6)


def test_an_r0_that_was_not_found_is_not_passed_off_as_absent(monkeypatch):
    def stalled(model):
        raise ec.CouldNotCompute("the search stalled", quantity="R0")

    monkeypatch.setattr("epicompose.fitting.estimation.r0", stalled)
    with pytest.warns(ec.ModelWarning, match="may have one.*the search stalled"):
        found = ec.fit(SCHOOL, FLU, RATES)
    assert found.r0 is None and len(found.warnings) == 1


def test_a_closed_population_has_no_life_expectancy():
    with pytest.raises(ec.DoesNotExist, match="no demography"):
        ec.fit(SCHOOL, FLU, RATES).life_expectancy()


def test_a_first_guess_that_cannot_be_run_keeps_the_facts_of_its_failure(monkeypatch):
    def blowing_up(*arguments):
        raise ec.SimulationError("I blows up.", t=1.5, blows_up="I")

    monkeypatch.setattr("epicompose.fitting.prediction.run", blowing_up)
    with pytest.raises(ec.SimulationError, match=r"cannot be run from the first guess\. I blows up") as caught:
        ec.fit(SCHOOL, FLU, RATES, starts=1)
    assert (caught.value.t, caught.value.blows_up) == (1.5, "I")
