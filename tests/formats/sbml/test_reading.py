"""Reading SBML: curated models against their reference runs, and each construct against a known answer."""

import csv
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from reader_support import BIOMODELS, arrows, catalog, infected, mangled, needs_biomodels

import epicompose as ec
from epicompose.cli.loading import read_model

libsbml = pytest.importorskip("libsbml")
TIMES = np.arange(0, 10, 0.7)


def curated():
    if not BIOMODELS.is_dir():
        return ["absent"]
    return [row["id"] for row in csv.DictReader((BIOMODELS / "index.csv").read_text(encoding="utf-8").splitlines())]


@needs_biomodels
@pytest.mark.parametrize("name", curated())
def test_a_curated_model_matches_its_reference_run(name):
    reference = pd.read_csv(BIOMODELS / f"{name}.csv")
    run = ec.simulate(ec.read_sbml(BIOMODELS / f"{name}.xml"), reference["time"])
    for species in reference.columns[1:]:
        assert np.abs(run[species] - reference[species]).max() <= 1e-5 * reference[species].abs().max(), species


@needs_biomodels
def test_the_curated_malaria_model_has_its_demography_and_the_r0_of_the_composed_one():
    model = ec.read_sbml(BIOMODELS / "BIOMD0000000949.xml")
    assert [type(population.demography) for population in model.populations] == [ec.DeathLogistic] * 2
    assert ec.r0(model.with_parameters(Baseline_dummy_variable=1)) == pytest.approx(4.4402, abs=5e-5)


@needs_biomodels
def test_the_curated_malaria_model_has_a_diagram_with_its_threshold():
    model = ec.read_sbml(BIOMODELS / "BIOMD0000000949.xml")
    (crossing,) = [
        p for p in ec.bifurcation_diagram(model, "Beta_hv", (0.001, 0.05)).points if p.kind == "transcritical"
    ]
    assert crossing.value == pytest.approx(0.022 / ec.r0(model) ** 2, rel=1e-6)


@needs_biomodels
def test_an_infection_written_as_a_loss_and_a_gain_is_one_flow():
    model = ec.read_sbml(BIOMODELS / "BIOMD0000000874.xml")
    assert arrows(model) == {("T", "T_1"), ("T_1", "T_2")}
    assert infected(model) == {"T_1", "T_2", "V"}


def math(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text[text.index("<math") :].replace("id_", "")  # id_time is the id time, not the symbol for time


def listed(kind, items):
    return f"<listOf{kind}>{''.join(items)}</listOf{kind}>" if items else ""


def species(name, start="initialAmount='10'", amounts=False, boundary=False):
    flags = f"hasOnlySubstanceUnits='{amounts}' boundaryCondition='{boundary}' constant='false'"
    return f"<species id='{name}' compartment='c' {start} {flags.replace('True', 'true').replace('False', 'false')}/>"


def reaction(name, reactants, products, rate, local=""):
    def side(kind, counts):
        return listed(kind, [f"<speciesReference species='{s}' {n} constant='true'/>" for s, n in counts.items()])

    sides = [
        {name: n if isinstance(n, str) else f"stoichiometry='{n}'" for name, n in counts.items()}
        for counts in (reactants, products)
    ]
    law = f"<kineticLaw>{math(rate)}{listed('LocalParameters', [local] if local else [])}</kineticLaw>"
    ends = side("Reactants", sides[0]) + side("Products", sides[1])
    return f"<reaction id='{name}' reversible='false'>{ends}{law}</reaction>"


def rule(kind, name, formula):
    return f"<{kind} {'symbol' if kind == 'initialAssignment' else 'variable'}='{name}'>{math(formula)}</{kind}>"


def event(name, trigger, changes, extra="", initially="true", at_trigger="true"):
    assignments = listed("EventAssignments", [rule("eventAssignment", *pair) for pair in changes.items()])
    return (
        f"<event id='{name}' useValuesFromTriggerTime='{at_trigger}'><trigger initialValue='{initially}' "
        f"persistent='true'>{math(trigger)}</trigger>{extra}{assignments}</event>"
    )


DECAY = reaction("decay", {"A": 1}, {"B": 1}, "k*A")


def document(size=1, values=None, **lists):
    parameters = [
        f"<parameter id='{n}' value='{v}' constant='false'/>" for n, v in {"k": 0.3, **(values or {})}.items()
    ]
    parts = {
        "FunctionDefinitions": [],
        "Compartments": [f"<compartment id='c' size='{size}' spatialDimensions='3' constant='false'/>"],
        "Species": [species("A"), species("B")],
        "Parameters": parameters,
        **{"InitialAssignments": [], "Rules": [], "Reactions": [DECAY], "Events": []},
    } | lists
    return (
        "<?xml version='1.0' encoding='UTF-8'?>\n<sbml xmlns='http://www.sbml.org/sbml/level3/version2/core' level='3' "
        f"version='2'><model id='m'>\n{''.join(listed(*pair) for pair in parts.items())}</model></sbml>"
    )


def read(tmp_path, text, **options):
    path = tmp_path / "model.xml"
    path.write_text(text, encoding="utf-8")
    return ec.read_sbml(path, **options)


def priority(number):
    return f"<priority>{math(str(number))}</priority>"


CONSTRUCTS = {
    "concentrations": document(
        2.5,
        Species=[species("A", "initialConcentration='4'"), species("B", amounts=True)],
        Reactions=[reaction("r", {"A": 2}, {"B": 3}, "c*k*A^2/B")],
    ),
    "autocatalysis": document(4, Reactions=[reaction("r", {"A": 1, "B": 1}, {"B": 2}, "c*k*A*B/10")]),
    "reversible": document(Reactions=[reaction("r", {"A": 1}, {"B": 1}, "c*(k*A - 0.5*B)")]),
    "local parameter": document(
        Reactions=[DECAY, reaction("r", {"B": 1}, {}, "k*B", "<localParameter id='k' value='0.05'/>")]
    ),
    "boundary": document(2, Species=[species("A", "initialConcentration='3'", boundary=True), species("B")]),
    "growing compartment": document(2, Rules=[rule("rateRule", "c", "0.1*c")]),
    "diluted rate rule": document(
        2,
        Species=[species("A"), species("B"), species("X", "initialConcentration='1'")],
        Rules=[rule("rateRule", "c", "0.2"), rule("rateRule", "X", "A - X")],
    ),
    "assigned species": document(
        3, Species=[species("A"), species("B"), species("X")], Rules=[rule("assignmentRule", "X", "A*B + decay")]
    ),
    "initial assignments": document(
        2,
        {"h": 0},
        InitialAssignments=[rule("initialAssignment", "B", "2*h"), rule("initialAssignment", "k", "1/B")],
        Rules=[rule("assignmentRule", "h", "A + time")],
    ),
    "conversion factor": document(values={"f": 0.5}).replace("<model id='m'", "<model id='m' conversionFactor='f'"),
    "functions": document(
        FunctionDefinitions=[
            f"<functionDefinition id='f'>{math('lambda(k, y, k*g(y, k))')}</functionDefinition>",
            f"<functionDefinition id='g'>{math('lambda(k, y, k/(1 + y))')}</functionDefinition>",
        ],
        Reactions=[reaction("r", {"A": 1}, {"B": 1}, "f(k, A)")],
    ),
    "mathematics": document(
        Rules=[
            rule(
                "rateRule",
                "k",
                "(log(2, B) + root(3, A) + log10(B) + arcsinh(-time) + sec(k/9) + abs(sin(pi*time)) + exponentiale"
                " + max(A, B, 12) + piecewise(1, xor(time > 2, time > 5), 2, 1 < time < 7, 0) + factorial(3))/1e3",
            )
        ]
    ),
    "steps": document(
        values={"T": 2, "h": 0},
        Rules=[rule("assignmentRule", "h", "2*k")],
        Events=[event("one", "time >= T", {"k": "h + time/100"}), event("two", "2*time > 10 && T > 1", {"k": "k/4"})],
    ),
    "window": document(Events=[event("e", "time > 1 && time < 3 || time > 6", {"k": "k/2", "B": "B + 1"})]),
    "pulse": document(2, Events=[event("e", "time >= 3", {"A": "0.25*A", "B": "B + 0.75*A"})]),
    "at the start": document(
        Events=[event("fires", "time >= 0", {"A": "20"}, initially="false"), event("not", "time >= 0", {"B": "0"})]
    ),
    "parameter from the state": document(Events=[event("e", "time > 2", {"k": "A/100"})]),
    "resized": document(2, Events=[event("e", "time > 2", {"c": "5"})]),
    "priorities": document(
        Events=[
            event("second", "time > 2", {"A": "A + 1"}, priority(1), at_trigger="false"),
            event("first", "time > 2", {"A": "3*A"}, priority(2), at_trigger="false"),
        ]
    ),
    "repeated": document(
        values={"due": 1.3}, Events=[event("e", "time >= due && time <= 8", {"A": "A + 5", "due": "due + 2"})]
    ),
    "switched off": document(values={"on": 0}, Events=[event("e", "on == 1 && A < 5", {"k": "0"})]),
}


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_a_construct_runs_as_in_libroadrunner(tmp_path, name):
    runner = pytest.importorskip("roadrunner").RoadRunner(CONSTRUCTS[name])
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-12
    ids = [*runner.model.getFloatingSpeciesIds(), *runner.model.getBoundarySpeciesIds()]
    expected = np.array(runner.simulate(times=list(TIMES), selections=ids))
    run = ec.simulate(read(tmp_path, CONSTRUCTS[name]), TIMES)
    np.testing.assert_allclose(np.column_stack([run[id_] for id_ in ids]), expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1)])
def test_each_level_gives_the_closed_form_in_amounts(tmp_path, level):
    converted = libsbml.readSBMLFromString(document(4, Reactions=[reaction("r", {"A": 2}, {"B": 1}, "k*A")]))
    assert converted.setLevelAndVersion(*level, False)
    run = ec.simulate(read(tmp_path, libsbml.writeSBMLToString(converted)), TIMES)
    np.testing.assert_allclose(run["A"], 10 * np.exp(-2 * 0.3 / 4 * TIMES), rtol=1e-6)


def test_a_stoichiometry_may_follow_a_rule(tmp_path):
    rules, reactions = [rule("assignmentRule", "n", "exp(k*time)")], [reaction("r", {"A": 1}, {"B": "id='n'"}, "k*A")]
    run = ec.simulate(read(tmp_path, document(Rules=rules, Reactions=reactions)), TIMES)
    np.testing.assert_allclose(run["B"], 10 + 3 * TIMES, rtol=1e-6)


def test_ids_that_are_our_reserved_words_keep_their_meaning(tmp_path):
    values = {"t": 2, "pi": 0.5, "time": 0.25, "or": 0.5, "lambda": 2}
    rate = "id_t*id_pi*id_time*id_or*id_lambda*time*A"
    run = ec.simulate(read(tmp_path, document(values=values, Reactions=[reaction("r", {"A": 1}, {}, rate)])), [0, 2])
    assert run["A"][-1] == pytest.approx(10 * np.exp(-0.25 * 2))


def test_an_event_time_can_be_changed_until_events_would_swap(tmp_path):
    events = [event("one", "time >= T", {"k": "0"}), event("two", "time >= 5", {"k": "1"})]
    model = read(tmp_path, document(values={"T": 2}, Events=events))
    assert ec.simulate(model.with_parameters(T=3), [0, 4])["A"][-1] == pytest.approx(10 * np.exp(-0.9))
    with pytest.raises(ec.ModelError, match="events_as_in_file"):
        model.with_parameters(T=6)


def test_what_changes_no_species_is_left_out_and_said_to_be(tmp_path, caplog):
    text = document(
        values={"peak": 0, "past": 0, "unset": "NaN"},
        Rules=[rule("assignmentRule", "past", "delay(A, 1)")],
        Events=[event("record", "A < 5", {"peak": "time"})],
    )
    assert set(read(tmp_path, text).parameters) == {"k", "peak_start"}
    assert ": left out peak, past, unset" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(Reactions=[reaction("r", {"A": 1}, {}, "k*delay(A, 2)")]), "reaction 'r' uses a delay"),
        (document(Reactions=[reaction("r", {"A": 1}, {}, "rateOf(B)")]), "uses rateOf"),
        (document(Reactions=[reaction("r", {"A": 1}, {}, "k*AA")]), "'AA', which is not defined. Did you mean 'A'"),
        (document(Reactions=[reaction("r", {"Z": 1}, {}, "k")]), "'Z', which is not a species"),
        (document(Reactions=["<reaction id='r' reversible='false'/>"]), "no kinetic law"),
        (document(Rules=[f"<algebraicRule>{math('k - A')}</algebraicRule>"]), "algebraic rule"),
        (document(Rules=[rule("rateRule", "A", "1")]), "set by a rule"),
        (document(values={"k": "NaN"}), "parameter 'k' has no value"),
        (document(values={"A": 1}), "same id"),
        (document(Events=[event("lockdown", "A < 5", {"k": "0"})]), "event 'lockdown' .* depends on the state"),
        (document(Events=[event("weekly", "sin(time) > 0", {"A": "0"})]), "event 'weekly' .* not a fixed time"),
        (document(Events=[event("e", "time > 1", {"k": "0"}, f"<delay>{math('2')}</delay>")]), "'e' has a delay"),
        (
            document(
                values={"seen": 0},
                Events=[event("watch", "A < 5", {"seen": "1"}), event("act", "time > 8", {"k": "seen"})],
            ),
            "event 'watch'",
        ),
        (document().replace("listOfReactions", "listOfReaction"), "not valid SBML"),
        (document().replace("</model>", ""), "not well-formed"),
        (
            document().replace(
                "</model>",
                "<c:listOfSubmodels xmlns:c='http://www.sbml.org/sbml/level3/version1/comp/version1'/></model>",
            ),
            "package 'comp'",
        ),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_could_change_the_result_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(ec.FormatError, match=rf"model\.xml, line \d+: .*{message}"):
        read(tmp_path, text)


def test_an_entity_is_never_resolved(tmp_path):
    (tmp_path / "value.txt").write_text("0.7")
    doctype = f"<!DOCTYPE sbml [<!ENTITY v SYSTEM '{(tmp_path / 'value.txt').as_uri()}'>]>\n<sbml"
    with pytest.raises(ec.FormatError, match="line 2: the file has a DOCTYPE"):
        read(tmp_path, document().replace("<sbml", doctype).replace("<ci> k </ci>", "<cn>&v;</cn>"))


@pytest.mark.parametrize("depth", [200, 100_000])
def test_deep_nesting_is_refused(tmp_path, depth):
    nested = "<apply><sin/>" * depth + "<ci>k</ci>" + "</apply>" * depth
    with pytest.raises(ec.LimitExceeded, match="nested"):
        read(tmp_path, document().replace("<ci> k </ci>", nested))


def test_a_long_sum_is_not_deep_nesting(tmp_path):
    terms = "<apply><plus/>" + "<cn>0.0001</cn>" * 3000 + "</apply>"
    run = ec.simulate(read(tmp_path, document().replace("<ci> k </ci>", terms)), [0, 1])
    assert run["A"][-1] == pytest.approx(10 * np.exp(-0.3))


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "UTF-16"])
def test_the_declared_encoding_is_used_and_the_format_is_known_by_content(tmp_path, encoding):
    path = tmp_path / "download"
    path.write_bytes(document().replace("UTF-8", encoding).replace("id='m'", "name='Ærø'").encode(encoding))
    assert read_model(path).name == "Ærø"


def test_without_libsbml_the_message_names_the_extra(tmp_path, monkeypatch):
    path = ec.write_sbml(catalog("sir"), tmp_path / "sir.xml")
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ec.FormatError, match=r"epicompose\[sbml\]"):
        ec.read_sbml(path)


PIECES = ["<", "/>", "'", "0", "-1", "NaN", "1e999", "<ci>A</ci>", "<apply/>", "<cn>0</cn>", "<true/>", "time", "k"]


@pytest.mark.filterwarnings("ignore::epicompose.errors.ModelWarning")
def test_a_mangled_file_gives_a_model_or_our_own_error(tmp_path):
    outcomes = Counter()

    @settings(max_examples=200, derandomize=True, deadline=None)
    @given(mangled(CONSTRUCTS["steps"], PIECES))
    def check(text):
        try:
            assert read(tmp_path, text).compartments
            outcomes["read"] += 1
        except ec.EpicomposeError as error:
            assert "model.xml" in str(error)
            outcomes["refused"] += 1

    check()
    assert outcomes["read"] >= 3
    assert outcomes["refused"] >= 66
