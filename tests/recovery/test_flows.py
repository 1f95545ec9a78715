"""Which terms are one flow, which flows are one event, and what is said where the recovered are left out."""

import math

import pytest
from pytest import approx
from reader_support import arrows, assert_same_slopes, catalog, infected
from support import random_model

import epicompose as ec

VALUES = {"b": 0.5, "h": 0.3, "g": 0.1, "mu": 0.01, "L": 10, "d": 0.02, "k": 0.002, "w": 0.05, "p": 0.4}


def read(text, **options):
    return ec.from_equations(text, VALUES, {"S": 990, "I": 10}, **options)


def sir(incidence, arriving=None, rest=""):
    return f"S' = -({incidence})\nI' = {arriving or incidence} - g*I\nR' = g*I\nN = S + I + R\n{rest}"


def kinds(model):
    return [(edge.source, edge.target, edge.kind) for edge in model.network.edges]


def events(model):
    """The ends of each event's flows, in their order."""
    found = {}
    for flow in model.flows:
        if flow.event:
            found.setdefault(flow.event, []).append(flow.ends)
    return list(found.values())


@pytest.mark.parametrize(
    ("leaving", "arriving", "at_100"),
    [
        ("(b - h)*S*I/N", None, 1.6),
        ("b*S*I/N - h*S*I/N", "(b - h)*I*S/(S + I + R)", 1.6),
        ("(b - h*I/(20 + I))*S*I/N", None, 2),
        ("(b - h*I/(20 + I))*S*I/N", "(b - h + 20*h/(20 + I))*S*I/N", 2),
        ("(0.5 - 0.3*I/(20 + I))*S*I/N", "(10 + 0.2*I)*S*I/(20*N + I*N)", 2),
        ("b*S*I/N*(1 - I/N)", "b*S*I*(S + R)/N^2", 3.6),
        ("b*S*I/(N*(1 + I/100))", "100*b*S*I/(N*(100 + I))", 2),
        ("S*(1 - exp(-b*I/N))", "S - S/exp(b*I/N)", 80 * (1 - math.exp(-0.05))),
        ("if(I > 50, h, b)*S*I/N", "if(I > 50, h*S*I, b*S*I)/N", 2.4),
    ],
)
def test_a_bracket_in_the_transmission_is_one_infection(leaving, arriving, at_100):
    model = read(sir(leaving, arriving))
    kind = "flow" if "- h" in leaving else "infection"  # other values could turn it negative
    assert kinds(model) == [("S", "I", kind), ("I", "R", "transition")]
    slope = ec.compile_model(model).rhs(0, [800, 100, 100])[0]
    assert -slope / (0.1 * 100) == approx(at_100)


def test_r0_has_the_difference_in_the_transmission_above_the_line():
    assert ec.r0(read(sir("(b - h)*S*I/N"))) == approx(2)
    assert ec.r0(read(sir("(b - h*I/(20 + I))*S*I/N")), at={"S": 800, "I": 100, "R": 100}) == approx(2)


@pytest.mark.parametrize("slope", ["b*S*I/N - g*I", "(0.5*S/N - 0.1)*I", "I*(0.4*S - 0.1*I)/(S + I)"])
def test_a_return_that_goes_on_without_the_susceptible_is_its_own_flow(slope):
    model = read(f"S' = -({slope})\nI' = {slope}\nN = S + I")
    assert set(kinds(model)) == {("S", "I", "infection"), ("I", "S", "transition")}
    assert ec.r0(model) == approx(5)


def test_a_gain_that_would_merge_with_a_loss_is_kept_as_it_is_written():
    model = ec.from_equations("I' = 0.3*I*(1 - I/1000) - 0.1*I\nI(0) = 1", infected="I")
    assert ec.r0(model) == approx(3)


def test_helpers_stay_in_the_flows_that_they_were_written_in():
    model = read(sir("force*S", rest="force = beta*I/N\nbeta = ratio*(g + mu)\nratio = 2"))
    assert kinds(model)[0] == ("S", "I", "infection")
    assert ec.r0(model.with_parameters(beta=0.7)) == approx(7)
    assert ec.r0(model.with_parameters(force="0.9*I/N")) == approx(9)


@pytest.mark.parametrize("births", ["b - p*b*I", "b*(1 - p*I)", "0.5 - 0.2*I"])
def test_infected_births_enter_where_they_are_written(births):
    infected_births = "0.2*I" if "0.2" in births else "p*b*I"
    text = f"""
        S' = {births} - 2*S*I - b*S
        E' = 2*S*I + {infected_births} - (h + b)*E
        I' = h*E - (g + b)*I
        R' = g*I - b*R"""
    model = ec.from_equations(text, VALUES, {"S": 0.99, "I": 0.01})
    assert arrows(model) == {("S", "E"), ("E", "I"), ("I", "R")}
    assert ec.r0(model) == approx((2 + 0.2) * 0.3 / (0.8 * 0.6))


@pytest.mark.parametrize("decay", ["(r - c)*W", "r*W - c*W", "-0.1*W", "net*W", "r*W*(1 - W/1e6) - c*W"])
@pytest.mark.parametrize("shed", [5, 0.1])
def test_growth_of_a_pathogen_in_water_is_no_new_case(decay, shed):
    text = f"S' = 1 - 2e-4*S*W - 0.01*S\nI' = 2e-4*S*W - 0.2*I\nW' = {shed}*I + ({decay})\nr = 0.9, c = 1, net = r - c"
    assert ec.r0(read(text, infected=["I", "W"], recovered="none")) == approx(shed)


WEST_NILE = """
    M' = 250 - 0.1*M*J/P - 0.06*M
    Y' = 0.1*M*J/P - 0.06*Y
    B' = 10 - 0.1*Y*B/P - 0.001*B
    J' = 0.1*Y*B/P - 0.016*J
    S' = 30 - 0.03*Y*S/H - 4e-5*S + 0.01*R
    E' = 0.03*Y*S/H - 0.2*E - 4e-5*E
    I' = 0.2*E - 0.1*I - 4e-5*I
    R' = 0.1*I - 4e-5*R - 0.01*R
    P = B + J, H = S + E + I + R, M(0) = 4000, Y(0) = 100, B(0) = 8000, S(0) = 7e5"""


@pytest.mark.parametrize(("given", "marked"), [(None, {"Y", "J", "E", "I"}), (["Y", "J"], {"Y", "J"})])
def test_a_dead_end_host_is_infected_and_leaves_r0_as_it_is(given, marked):
    model = ec.from_equations(WEST_NILE, infected=given)
    assert ("S", "E", "infection") in kinds(model)
    assert infected(model) == marked
    assert ec.r0(model) == approx((0.1 * 0.1 * (250 / 0.06) / 1e4 / (0.06 * 0.016)) ** 0.5)


def test_an_immune_response_that_the_virus_wakes_is_no_dead_end_host():
    model = read("S' = L - k*S*I - mu*S\nI' = k*S*I - g*I - p*I*Z\nY' = L - h*Y*I - mu*Y\nZ' = h*Y*I - w*Z")
    assert infected(model) == {"I"}


WITHOUT_R = "S' = L - k*S*I - mu*S\nI' = k*S*I - (g + d + mu)*I\n"


@pytest.mark.parametrize("text", [WITHOUT_R, "S' = -k*S*I\nI' = k*S*I - g*I"])
def test_recovery_that_cannot_be_told_from_death_is_pointed_out_once(text):
    with pytest.warns(ec.ModelWarning, match="Recovery cannot be told from death.*recovered: none") as caught:
        model = read(text)
    assert len(caught) == 1
    assert read(text + "\nrecovered: none") == read(text, recovered="none") == model
    assert ec.from_equations(ec.to_equations(model)).flows == model.flows


def test_a_stated_recovery_gets_a_compartment(tmp_path):
    whole = read(WITHOUT_R + "R' = g*I - mu*R")
    assert read(WITHOUT_R + "recovered: g*I") == read(WITHOUT_R, recovered="g*I") == whole
    path = ec.write_xpp(read(WITHOUT_R, recovered="none"), tmp_path / "m.ode")
    assert arrows(ec.read_xpp(path)) == {("S", "I")}
    assert_same_slopes(whole, ec.read_xpp(path, recovered="g*I"))


@pytest.mark.parametrize("rate", ["w*I", "g", "2*g*I", "g*X", 3])
def test_a_stated_recovery_must_be_part_of_a_loss(rate):
    with pytest.raises(ec.EpicomposeError, match=r"recovered|has no value"):
        read(WITHOUT_R, recovered=rate)


@pytest.mark.parametrize(
    "text",
    [
        "S' = L - k*S*I - mu*S\nI' = k*S*I - mu*I",
        "S' = L - k*S*I - mu*S + g*I\nI' = k*S*I - (g + d + mu)*I",
        "S' = L - b*S*I/(S + I) - mu*S\nI' = b*S*I/(S + I) - (d + mu)*I",
        "S' = w*(S + I) - k*S*I - mu*S\nI' = k*S*I - (d + mu)*I",
        "S' = L - k*S*V - mu*S\nI' = k*S*V - d*I\nV' = b*I - h*V",
        "S' = 10 - k*S*V - 0.01*S\nI' = k*S*V - 0.5*I\nV' = 50*I - 3*V",
        "S' = -k*S*V\nI' = k*S*V - d*I\nV' = b*I - h*V",
    ],
    ids=["no excess", "recovery is written", "the total is used", "the total breeds", "cells", "in numbers", "acute"],
)
def test_a_death_that_is_plain_brings_no_warning(text):
    assert not any(reading.doubtful for reading in read(text).readings)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("V' = 4*I - 2*V - k*S*V\nS' = -k*S*V\nI' = k*S*V - I", [[("S", "I"), ("V", None)]]),
        ("V' = 4*I - (2 + (b - h)*S)*V\nS' = -(b - h)*S*V\nI' = (b - h)*S*V - I", [[("S", "I"), ("V", None)]]),
        ("S' = -2*k*S^2\nI' = k*S^2 - g*I", [[("S", "I"), ("S", None)]]),
        ("S' = -k*S*I\nI' = -k*S*I\nP' = k*S*I - g*P", [[("S", "P"), ("I", None)]]),
        ("V' = 4*I - 2*V\nS' = -k*S*V\nI' = k*S*V - I", []),
        ("S' = -k*S*I\nI' = k*S*I - g*I\nR' = g*I\nC' = k*S*I", []),
        ("S' = -k*S*I\nI' = 0.5*k*S*I - g*I\nA' = 0.5*k*S*I - g*A\nR' = g*(I + A)", []),
    ],
    ids=["absorbed", "with a bracket", "pairs", "couples", "shedding", "a counter", "a split"],
)
def test_a_meeting_that_changes_several_compartments_is_one_event(text, expected):
    assert events(read(text, recovered="none")) == expected


def test_the_parts_of_a_reaction_are_one_event(tmp_path):
    libsbml = pytest.importorskip("libsbml")
    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    model.createCompartment().setId("cell")
    model.getCompartment(0).setSize(1)
    for name in "TIV":
        species = model.createSpecies()
        species.setId(name)
        species.setCompartment("cell")
        species.setInitialAmount(10)
    reactions = {
        "entry": ({"T": 1, "V": 1}, {"I": 1}, "0.002*T*V"),
        "burst": ({"I": 1}, {"V": 20}, "0.5*I"),
        "leak": ({"I": 1}, {"I": 1, "V": 1}, "3*I"),
        "decay": ({"V": 1}, {}, "2*V"),
    }
    for name, (reactants, products, rate) in reactions.items():
        reaction = model.createReaction()
        reaction.setId(name)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(rate))
        for create, numbers in ((reaction.createReactant, reactants), (reaction.createProduct, products)):
            for species, number in numbers.items():
                reference = create()
                reference.setSpecies(species)
                reference.setStoichiometry(number)
    libsbml.writeSBMLToFile(document, str(tmp_path / "virus.xml"))
    found = {(flow.event, *flow.ends): flow for flow in ec.read_sbml(tmp_path / "virus.xml").flows}
    assert [key for key in found if key[0]] == [
        ("entry", "T", "I"),
        ("entry", "V", None),
        ("burst", "I", None),
        ("burst", None, "V"),
    ]
    assert found["burst", None, "V"].rate == ec.expression("10*I")
    assert found[None, None, "V"].rate == ec.expression("3*I")


MARKED = """
    S' = own(L) - (b - h)*S*I/N*exp(-k*total(I)) - mu*S
    I' = force*S - (g + mu)*I
    R' = g*I - mu*R
    N = S + I + R
    force = (b - h)*contact(I)/N*exp(-k*total(I))"""


@pytest.mark.parametrize("text", [MARKED, MARKED.replace("force*S", "(b - h)*S*contact(I)/N*exp(-k*total(I))")])
def test_markers_reach_the_model_and_its_text(text):
    model = read(text)
    assert ec.r0(model) == approx(0.2 / 0.11)
    assert model.population("N").demography == ec.SimplifiedLogistic("own(L)", "mu")
    printed = ec.to_equations(model)
    assert all(marker in printed for marker in ("own(L)", "contact(I)", "total(I)"))
    assert "contact" in str(model.flows[0].rate) or "force" in str(model.flows[0].rate)
    assert ec.from_equations(printed).flows == model.flows


def test_the_markers_that_a_law_implies_are_not_printed():
    assert "contact" not in ec.to_equations(catalog("sir"))


def test_a_return_by_contact_that_was_composed_stays_out_of_the_new_infections():
    model = catalog("sir").with_flows(ec.Transition("I", "S", "0.05*S/N"))
    assert ec.r0(ec.from_equations(ec.to_equations(model))) == approx(0.3 / 0.15)


def test_bare_numbers_keep_a_capacity_in_its_flow_and_crowding_among_the_deaths():
    model = read("""
        S' = 0.03*N - 0.6*S*I/N - 0.015*S*(1 - V/1500) - (0.01 + 2e-5*N)*S
        V' = 0.015*S*(1 - V/1500) - (0.01 + 2e-5*N)*V
        I' = 0.6*S*I/N - (0.11 + 2e-5*N)*I
        R' = 0.1*I - (0.01 + 2e-5*N)*R
        N = S + V + I + R""")
    assert arrows(model) == {("S", "V"), ("S", "I"), ("I", "R")}
    assert isinstance(model.population("N").demography, ec.DeathLogistic)


def test_a_composed_model_that_is_printed_and_read_again_has_its_r0():
    for seed in range(15):
        model = random_model(seed)
        assert ec.r0(ec.from_equations(ec.to_equations(model))) == approx(ec.r0(model))


def test_a_difference_that_is_negative_for_now_is_still_the_infection():
    model = read(sir("(h - b)*S*I/N"), infected="I")
    assert arrows(model) == {("S", "I"), ("I", "R")}
    assert ec.r0(model.with_parameters(h=0.9)) == approx(4)


@pytest.mark.parametrize(
    "deaths",
    [
        "(d + (1 - a)*r*N/K)*X",
        "d*X + r*N*X/K - a*r*N*X/K",
        "d*X + (1 - a)*r*(S*X + I*X + R*X)/K",
        "(d + 1.8e-5*N)*X",
    ],
)
def test_crowding_that_births_and_deaths_share_is_demography(deaths):
    model = ec.from_equations(f"""
        S' = (r + d - a*r*N/K)*N - b*S*I/N - ({deaths.replace("X", "S")})
        I' = b*S*I/N - (g + al)*I - ({deaths.replace("X", "I")})
        R' = g*I - ({deaths.replace("X", "R")})
        N = S + I + R
        b = 0.8, g = 0.1, al = 0.05, d = 0.02, a = 0.4, r = 0.03, K = 1000, S(0) = 600, I(0) = 5""")
    assert infected(model) == {"I"}
    assert ec.r0(model) == approx(0.8 / (0.1 + 0.05 + 0.02 + 0.6 * 0.03))


def test_a_new_demography_replaces_renewal_that_is_written_as_one_term():
    model = ec.from_equations("""
        S' = n*(H - S) - a*B*S/(K + B)
        I' = a*B*S/(K + B) - r*I
        B' = e*I - m*B
        recovered: none
        n = 1e-4, H = 1e4, a = 1, K = 1e6, r = 0.2, e = 10, m = 0.33, S(0) = 1e4, I(0) = 1""")
    swapped = model.with_demography("N", ec.SimplifiedLogistic(10, 0.01))
    assert ec.r0(swapped) == approx(1000 * 10 / (1e6 * 0.33 * 0.21))
