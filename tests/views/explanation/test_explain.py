import json
import pickle
import re
from collections.abc import Sequence
from xml.etree import ElementTree

import attrs
import epicompose_catalog as catalog
import pandas as pd
import pytest
from pytest import approx

import epicompose as ec
from epicompose.cli import main

CHOLERA = """
    S' = L - b*S*W - mu*S
    I' = b*S*W - (g + mu + d)*I
    R' = g*I - mu*R
    W' = x*I - c*W
    D' = d*I
    L = 10, b = 0.0002, mu = 0.01, g = 0.1, d = 0.01, x = 2, c = 0.5, S(0) = 990, I(0) = 10
"""
CHOLERA_R0 = 0.0002 * 1000 * 2 / (0.12 * 0.5)


def on(topic, model):
    return [reading for reading in ec.explain(model) if reading.topic == topic]


def said(topic, model):
    return " ".join(reading.statement for reading in on(topic, model))


def with_readings(model, *readings):
    return attrs.evolve(model, readings=readings)


def test_an_explanation_is_a_frozen_sequence_with_a_table():
    found = ec.explain(catalog.sirs())
    assert isinstance(found, Sequence)
    assert all(isinstance(reading, ec.Reading) for reading in found)
    assert pickle.loads(pickle.dumps(found)) == found
    assert found[-1:] == (found[len(found) - 1],)
    assert list(found.to_dataframe()["statement"]) == [reading.statement for reading in found]
    with pytest.raises(AttributeError):
        found.name = "other"
    with pytest.raises(ec.ModelError, match="Call it"):
        ec.explain(catalog.sirs)


@pytest.mark.parametrize("name", catalog.__all__)
def test_the_catalog_is_explained_without_doubt_or_repetition_in_79_columns(name):
    found = ec.explain(getattr(catalog, name)())
    assert found[0].topic == "infected"
    assert {reading.topic for reading in found if reading.doubtful} <= {"events"}  # a burst of virions may be either
    assert len({reading.statement for reading in found}) == len(found)
    assert max(map(len, str(found).splitlines())) <= 79


def test_new_infections_are_told_apart_by_rule_and_mark():
    again = ec.Transition("I", "E", 0.01, new_infection=True, name="again")
    model = catalog.seir().with_flows(again, ec.Transition("R", "I", 0.01, new_infection=False))
    assert [reading.statement for reading in on("new infections", model)] == [
        "By the default rule, what enters the infected from anywhere else is a new infection: S -> E (incidence).",
        "By the default rule, a move among the infected is no new infection: E -> I.",
        "Marked as a new infection: I -> E (again).",
        "Marked as no new infection: R -> I.",
    ]
    counted = {(source, target) for source, target, new in model.graph.edges(data="new_infection") if new}
    assert counted == {("S", "E"), ("I", "E")}


def test_births_and_deaths_are_those_of_the_plugin_and_follow_a_swap():
    people = ec.Population("N", ["S", "V"], ec.Malthusian("b", "mu", immigration=3), newborns={"V": "p"})
    flows = [ec.Inflow("V", "k"), ec.Death("V", "k")]
    model = ec.Model("m", [people], flows, {"b": 0.1, "mu": 0.2, "p": 0.3, "k": 1})
    assert "Births into N are N*b in all. They enter, by these shares, S (1 - p) and V (p)." in said("births", model)
    assert "Immigrants enter S, at 3 in all. Other arrivals, which are no births: into V at k" in said("births", model)
    assert "N at mu per head. Other losses, which are no natural deaths: from V at k per head." in said("deaths", model)

    closed = model.with_demography("N", None)
    assert "N has no demography" in said("births", closed)
    assert "mu" not in said("deaths", closed)
    assert list(ec.compile_model(closed).rhs(0, [10.0, 10.0])) == [0, 1 - 10]  # the plain flows stay


def test_a_counter_is_one_until_something_depends_on_it():
    model = ec.from_equations(CHOLERA)
    assert said("counters", model).startswith("D only counts")
    assert "from I into D at d per head" in said("deaths", model)
    assert "D only counts" not in str(ec.explain(model.with_flows(ec.Transition("S", "R", "D/1000"))))
    assert "D only counts" not in str(ec.explain(model.with_flows(ec.Pulse("D", None, at=1, share=1))))


def test_events_are_told_and_a_label_joins_two_flows():
    model = catalog.sir().with_flows(ec.Transition("S", "R", "0.01*I"))
    assert "each flow is an event of its own" in said("events", model)
    pair = [ec.Death("S", "k*I", event="fight"), ec.Death("I", "k*S", event="fight")]
    joined = said("events", model.with_flows(pair, parameters={"k": 1e-4}))
    assert "'fight'" in joined
    assert "of its own" not in joined


def test_a_helper_that_sums_compartments_is_a_total_and_no_population():
    model = catalog.seir().with_flows(ec.Transition("S", "R", "ill/N"), parameters={"ill": "E + I"})
    assert said("totals", model).startswith("ill is the total of E and I, but no population")


def test_the_infected_of_a_file_are_told_once_and_each_way_to_change_them_works(tmp_path, capsys):
    (inferred,) = on("infected", ec.from_equations(CHOLERA))
    assert "declared" not in inferred.statement
    assert all(words in inferred.change for words in ("`infected:`", "infected=[...]", "--infected"))
    assert "Compartment" not in inferred.change

    declared = "I, R and W are infected, as declared."
    assert said("infected", ec.from_equations(f"{CHOLERA}infected: I, R, W")).startswith(declared)
    assert said("infected", ec.from_equations(CHOLERA, infected=["I", "R", "W"])).startswith(declared)
    (tmp_path / "m.txt").write_text(CHOLERA)
    assert main(["explain", str(tmp_path / "m.txt"), "--infected", "I,R,W"]) == 0
    assert declared in capsys.readouterr().out


@pytest.mark.parametrize("suffix", ["txt", "ode"])
def test_the_line_of_new_infections_that_is_advised_can_be_typed(suffix, tmp_path):
    model = ec.from_equations(CHOLERA)
    text = CHOLERA
    if suffix == "ode":
        model = ec.read_xpp(ec.write_xpp(model, tmp_path / "m.ode"))
        text = re.sub("new infections in.*", "", ec.to_equations(model))
    line = re.search("`(new infections in I: .*?)`", str(ec.explain(model)))[1]
    assert ec.r0(ec.from_equations(f"{text}\n{line}")) == approx(CHOLERA_R0)
    both = ec.from_equations(f"{text}\n{line}\nnew infections in W: x*I")
    assert ec.r0(both) == approx(CHOLERA_R0**0.5)
    assert "is a new infection: S -> I, (outside) -> W." in said("new infections", both)


def test_a_flow_that_the_reader_explains_is_not_told_again():
    assert "Marked" not in said("new infections", ec.from_equations(CHOLERA))
    assert str(ec.explain(ec.from_equations(CHOLERA))).count("`new infections in") == 1
    virus = ec.from_equations("T' = -T*V\nI' = T*V - I\nV' = 4*I - 2*V - T*V\nT(0) = 1\ninfected: I, V")
    assert len([reading for reading in on("events", virus) if not reading.doubtful]) == 1


def test_the_advice_on_an_unnamed_population_works():
    model = ec.from_equations(f"{CHOLERA}N = 1")
    assert "with_demography(model.populations[0], plugin)" in on("births", model)[0].change
    swapped = model.with_demography(model.populations[0], ec.SimplifiedLogistic("2*L", "mu"))
    assert "Births into S + I + R are 2*L in all." in said("births", swapped)
    assert ec.r0(swapped) == approx(2 * CHOLERA_R0)
    assert "H is the population of S, I and R." in said("populations", ec.from_equations(f"{CHOLERA}H = S + I + R"))


def test_a_reading_that_a_new_demography_made_untrue_is_left_out():
    text = "S' = L - b*S*I - m1*S + g*I\nI' = b*S*I - (g + m2)*I\nL = 1, b = 1, g = 1, m1 = 1, m2 = 2, N = 1, S(0) = 1"
    model = ec.from_equations(text)
    assert "The members of S + I share no death rate" in said("deaths", model)
    swapped = model.with_demography(model.populations[0], ec.Malthusian("b", "g"))
    assert "share no death rate" not in said("deaths", swapped)
    assert "all of S + I at g per head" in said("deaths", swapped)


def test_a_reading_that_a_new_flow_made_untrue_is_left_out():
    people = ec.Population("N", ["S", ec.Compartment("I", infected=True), ec.Compartment("H", infected=True)])
    flows = [ec.Infection("S", "I", ec.FrequencyDependent(1, "I")), ec.Transition("I", "H", 1)]
    readings = [
        ec.Reading("infected", "Inferred: I."),
        ec.Reading("infected", "H passes nothing on."),
        ec.Reading("shares", "S + I + H cannot drift."),
    ]
    model = ec.Model("m", [people], flows, readings=readings)
    for flow, lost in [
        (ec.Transition("H", "S", 1), []),
        (ec.Transition("H", "I", 1), ["H passes nothing on."]),
        (ec.Infection("S", "I", ec.MassAction(1, "H")), ["H passes nothing on."]),
        (ec.Death("H", 1), ["S + I + H cannot drift."]),
    ]:
        text = str(ec.explain(model.with_flows(flow)))
        assert [reading.statement for reading in readings if reading.statement not in text] == lost
        assert "H" in said("infected", model.with_flows(flow))


ELIMINATED = """
    N' = L - mu*N - d*I
    E' = b*(N - E - I)*I/N - (k + mu)*E
    I' = k*E - (g + mu + d)*I
    L = 1, mu = 0.01, d = 0.1, b = 1, k = 0.2, g = 0.1, N(0) = 100, I(0) = 1
"""


def test_equations_that_leave_a_compartment_out_are_explained_as_the_model_that_they_stand_for():
    model = ec.from_equations(ELIMINATED)
    assert "S = N - E - I" in said("totals", model)
    assert "is a new infection: S -> E." in said("new infections", model)
    assert "at mu per head. Other losses, which are no natural deaths: from I at d per head." in said("deaths", model)
    line = re.search("`(new infections in E: .*?)`", on("new infections", model)[0].change)[1]
    assert ec.r0(ec.from_equations(ELIMINATED + line)) == approx(0.2 / (0.21 * 0.21))

    assert 'with_demography("N", plugin)' in on("births", model)[0].change
    swapped = model.with_demography("N", ec.Malthusian("mu", "mu"))
    assert "no equation" not in said("totals", swapped)
    assert "from I at d per head." in said("deaths", swapped)
    assert "S = N - E - I" in said("totals", model.with_initial(I=500))  # which leaves no start for S


def test_a_start_that_is_given_later_is_not_called_missing():
    model = ec.from_equations("S' = -S*I\nI' = S*I - I\nR' = I")
    assert "all are 0" in said("file", model)
    assert "all are 0" not in said("file", model.with_initial(S=1))


def test_the_advice_on_a_flow_s_option_works_for_a_file():
    model = ec.from_equations(f"{CHOLERA}C' = b*S*W")
    (counting,) = on("events", model)
    assert "make a Model of model.populations" in counting.change
    flows = [attrs.evolve(flow, event="alone") if flow.ends == (None, "C") else flow for flow in model.flows]
    apart = ec.Model(model.name, model.populations, flows, model.parameters, model.initial)
    assert "counts" not in said("events", apart)


def test_the_marker_that_is_advised_settles_a_doubt_about_mixing():
    def aged(count):
        media = catalog.sir().with_flows(ec.Transition("R", "I", f"exp(-{count})*I/N"))
        return ec.stratify(media, "age", ["a", "b"], contacts=[[2, 1], [1, 2]])

    with pytest.warns(ec.ModelWarning):
        (doubt,) = [reading for reading in ec.explain(aged("I")) if reading.doubtful]
    assert doubt.topic == "mixing"
    assert "total(I)" in doubt.change
    assert not any(reading.doubtful for reading in ec.explain(aged("total(I)")))


def test_strata_and_stages_are_explained_in_the_composed_names():
    model = ec.stratify(catalog.sirs(), "patch", range(300), parameters={"mu": [0.01] * 300})
    text = str(ec.explain(ec.proportions(ec.stages(ec.stratify(catalog.sirs(), "age", ["a", "b"]), "I", 3))))
    assert "share of its population" in text
    assert not re.search(r"[SIRN]\[", text + str(ec.explain(model)))
    assert "at mu per head, before strata." in said("deaths", model)


def test_a_long_topic_is_cut_short_but_keeps_its_doubts():
    readings = [ec.Reading("flows", f"Flow {k} is plain.") for k in range(500)]
    doubt = ec.Reading("flows", "The last is unsure.", "Say which.", doubtful=True)
    found = ec.explain(with_readings(catalog.sir(), *readings, doubt))
    assert len(on("flows", with_readings(catalog.sir(), *readings))) == 500
    assert "1 doubtful" in str(found).splitlines()[0]
    assert "  ! DOUBTFUL: The last is unsure.\n    To change: Say which." in str(found)
    assert "and 495 more" in str(found)
    assert "<strong>Doubtful.</strong> The last is unsure." in found._repr_html_()
    assert len(str(found).splitlines()) < 60


def test_a_user_s_text_stays_text():
    hostile = '<script>"&</script>\x1b[2J'
    model = with_readings(catalog.sir().with_name(hostile), ec.Reading(hostile, hostile, f"`{hostile}`"))
    found = ec.explain(model)
    page = ElementTree.fromstring(found._repr_html_().replace("\x1b", ""))
    assert not list(page.iter("script"))
    assert "".join(page.itertext()).count('"&</script>') == 4
    assert "\x1b" not in str(found)


def test_the_command_prints_text_json_and_a_table(tmp_path, capsys):
    path = tmp_path / "m.txt"
    path.write_text(f"{CHOLERA}infected: I, W\nN = S + I + R")
    assert main(["explain", str(path)]) == 0
    printed = capsys.readouterr()
    assert "--infected" in printed.out
    assert ("In Python" in printed.out, printed.err) == (False, "")

    assert main(["explain", "sirs", "--json", "-o", str(tmp_path / "r.csv")]) == 0
    readings = json.loads(capsys.readouterr().out)["readings"]
    assert "file" not in readings[0]["change"]
    assert list(pd.read_csv(tmp_path / "r.csv")["statement"]) == [reading["statement"] for reading in readings]
    assert main(["explain", "sirs", "-o", str(tmp_path / "r.png")]) == 1
    assert "must be a table" in capsys.readouterr().err
