"""What is recovered from bare equations: flows, infected compartments, populations, demography and mismatches."""

import math

import pytest
from reader_support import arrows, assert_same_slopes, catalog, infected, random_states, slopes

import epicompose as ec

VALUES = {
    **{"beta": 0.6, "sigma": 0.2, "gamma": 0.1, "delta": 0.03, "omega": 0.05, "mu": 0.01, "b": 0.02, "p": 0.3},
    **{"q": 0.4, "Lambda": 10.0, "K": 1000.0, "c": 1e-5, "xi": 2.0},
}
SEIR = """S' = Lambda - beta*S*I/N - mu*S
E' = beta*S*I/N - (sigma + mu)*E
I' = sigma*E - (gamma + mu + delta)*I
R' = gamma*I - mu*R
N = S + E + I + R
"""


def read(text, start=None, **options):
    """The model, after checking its right-hand side against Python's own arithmetic on the same text."""
    model = ec.from_equations(text, VALUES, start or {"S": 990, "I": 10}, recovered="none", **options)
    lines = [[side.strip() for side in line.split("=")] for line in text.strip().splitlines()]
    for state in random_states([compartment.name for compartment in model.compartments]):
        names = {**VALUES, **state, "exp": math.exp}
        for name, formula in lines:
            names |= {} if name.endswith("'") else {name: eval(formula, names)}
        expected = {name[:-1]: eval(formula, names) for name, formula in lines if name.endswith("'")}
        assert slopes(model, state) == pytest.approx(expected, rel=1e-10, abs=1e-12)
    return model


@pytest.mark.parametrize(
    ("to_i", "to_a"),
    [
        ("p*sigma*E", "(1 - p)*sigma*E"),
        ("p*sigma*E", "sigma*E - p*sigma*E"),
        ("0.3*sigma*E", "0.7*sigma*E"),
        ("p*sigma*E", "rest*sigma*E"),
        ("p*onset", "(1 - p)*onset"),
    ],
)
def test_a_split_flow_leaves_one_compartment_for_two(to_i, to_a):
    model = read(
        f"S' = -beta*S*(I + q*A)/N\nE' = beta*S*I/N + q*beta*S*A/N - sigma*E\nI' = {to_i} - gamma*I\n"
        f"A' = {to_a} - gamma*A\nR' = gamma*(I + A)\nN = S + E + I + A + R\nrest = 1 - p\nonset = sigma*E"
    )
    assert arrows(model) == {("S", "E"), ("E", "I"), ("E", "A"), ("I", "R"), ("A", "R")}
    assert len(model.flows) == 5
    assert ec.r0(model) == pytest.approx(0.6 * (0.3 + 0.7 * 0.4) / 0.1)


def test_a_share_that_depends_on_the_state_still_leaves_its_source():
    model = read(
        "S' = -beta*S*I/K\nE' = beta*S*I/K - sigma*E\nI' = (1 - h)*sigma*E - gamma*I\nH' = h*sigma*E - gamma*H\n"
        "h = p/(1 + H)"
    )
    assert arrows(model) == {("S", "E"), ("E", "I"), ("E", "H")}


def test_helpers_that_hide_a_flow_are_written_out_and_cannot_be_changed_to_no_effect():
    text = (
        SEIR.replace("(sigma + mu)", "k1").replace("(gamma + mu + delta)", "k2").replace("beta*S*I/N - mu", "f*S - mu")
    )
    model = read(text + "k1 = sigma + mu\nk2 = gamma + mu + delta\nf = beta*I/N")
    assert arrows(model) == {("S", "E"), ("E", "I"), ("I", "R")}
    assert model.populations[0].demography == ec.SimplifiedLogistic("Lambda", "mu")
    assert ec.r0(model) == pytest.approx(0.6 * 0.2 / 0.21 / 0.14)
    with pytest.raises(ec.UnknownName):
        model.with_parameters(k1=1.0)


def test_counters_stay_out_of_the_population_and_take_no_flow_from_it():
    model = read("C' = sigma*E\n" + SEIR + "D' = delta*I")
    assert arrows(model) == {("S", "E"), ("E", "I"), ("I", "R"), ("I", "D")}
    assert [[c.name for c in p.compartments] for p in model.populations] == [["S", "E", "I", "R"], ["C"], ["D"]]
    assert ec.r0(model) == pytest.approx(0.6 * 0.2 / 0.21 / 0.14)


def test_the_recovered_belong_to_a_population_that_has_no_declared_total():
    model = read("S' = -c*S*I\nI' = c*S*I - (gamma + delta)*I\nR' = gamma*I\nD' = delta*I")
    assert [c.name for c in model.population("N").compartments] == ["S", "I", "R"]


def sirs(births, death, total="N = S + I + R"):
    return (
        f"S' = {births} - beta*S*I/N + omega*R - {death}*S\nI' = beta*S*I/N - gamma*I - delta*I - {death}*I\n"
        f"R' = gamma*I - (omega + {death})*R\n{total}"
    )


@pytest.mark.parametrize(
    ("text", "plugin"),
    [
        (sirs("Lambda", "mu"), ec.SimplifiedLogistic("Lambda", "mu")),
        (sirs("b*N", "mu"), ec.Malthusian("b", "mu")),
        (sirs("mu*N", "mu"), ec.Malthusian("mu", "mu")),
        (sirs("mu*(S + I + R)", "mu", "").replace("/N", "/(S + I + R)"), ec.Malthusian("mu", "mu")),
        (sirs("0.02*(S + I + R)", "0.02"), ec.Malthusian(0.02, 0.02)),
        (sirs("b*S + b*I + b*R", "mu"), ec.Malthusian("b", "mu")),
        (sirs("mu*(N - S) + mu*S", "mu"), ec.Malthusian("mu", "mu")),
        (sirs("b*N*(1 - N/K)", "mu"), ec.BirthLogistic("b", "K", "mu")),
        (sirs("B", "mu") + "\nB = b*N - b*N**2/K", ec.BirthLogistic("b", "K", "mu")),
        (sirs("Lambda + b*N", "(mu + c*N)"), ec.DeathLogistic("b", "mu", "c", immigration="Lambda")),
        (sirs("b*N", "f") + "\nf = mu + N/K", ec.DeathLogistic("b", "mu", "1/K")),
    ],
)
def test_births_and_deaths_become_a_plugin(text, plugin):
    model = read(text)
    assert model.population("N").demography == plugin
    assert len(model.flows) == 4


@pytest.mark.parametrize("births", ["b*N*exp(-N/K)", "b*(S + R)", "Lambda"])
def test_a_new_demography_replaces_the_typed_one(births):
    swapped = read(sirs(births, "mu")).with_demography("N", ec.DeathLogistic("b", "mu", "c"))
    assert_same_slopes(read(sirs("b*N", "(mu + c*N)")), swapped)


def test_deaths_that_a_counter_adds_up_are_still_the_demography():
    model = read(SEIR + "D' = mu*N + delta*I")
    assert model.population("N").demography == ec.SimplifiedLogistic("Lambda", "mu")


def test_an_immune_response_is_neither_a_mismatch_nor_infected():
    model = read("S' = Lambda - c*S*I - mu*S\nI' = c*S*I - delta*I - p*I*Z\nZ' = q*I*Z - omega*Z")
    assert infected(model) == {"I"}
    assert "stay plain flows" in str(model.readings)


def test_a_total_with_its_own_equation_follows_the_demography():
    model = ec.from_equations(sirs("Lambda", "mu", "N' = Lambda - mu*N - delta*I"), VALUES, {"S": 9, "I": 1, "N": 10})
    assert_same_slopes(read(sirs("b*N", "mu")), model.with_demography("N", ec.Malthusian("b", "mu")))


def test_vaccinated_and_infected_newborns_are_shares_of_the_births():
    model = read(
        "S' = (1 - p)*b*N - q*b*I - beta*S*I/N - b*S\nI' = q*b*I + beta*S*I/N - (gamma + b)*I\n"
        "R' = p*b*N + gamma*I - b*R\nN = S + I + R"
    )
    assert model.populations[0].demography == ec.Malthusian("b", "b")
    assert dict(model.populations[0].newborns) == {"I": ec.expression("q*I/N"), "R": ec.expression("p")}
    assert ec.r0(model) == pytest.approx((0.6 * 0.7 + 0.4 * 0.02) / 0.12)


def test_the_atlas_of_typed_equations_is_that_of_the_composed_model():
    composed = catalog("banasiak_malaria")
    typed = ec.from_equations(
        """
        S_h' = lambda_h + gamma_h R_h + theta_h P_h − (a beta_vh I_v/N_h + mu_h) S_h
        I_h' = a beta_vh S_h I_v/N_h − (omega_h + sigma + delta_h + mu_h) I_h
        R_h' = ((1 − c) omega_h + sigma) I_h − (gamma_h + mu_h) R_h
        P_h' = c omega_h I_h − (theta_h + mu_h) P_h
        S_v' = lambda_v − (l_v + mu_v) S_v
        I_v' = l_v S_v − mu_v I_v
        l_v = a beta_hv (I_h + zeta_r R_h)/N_h
        N_h = S_h + I_h + R_h + P_h
        """,
        composed.parameters,
        composed.initial,
    )
    ours, theirs = (ec.atlas(model, "beta_hv", (1e-3, 0.3)) for model in (typed, composed))
    assert {label: page.regime for label, page in ours.items()} == {label: p.regime for label, p in theirs.items()}
    for label, page in ours.items():
        assert [p.value for p in page.points] == pytest.approx([p.value for p in theirs[label].points], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "start", "carriers", "r0"),
    [
        (SEIR + "H' = delta*I - mu*H", None, {"E", "I"}, 0.6 * 0.2 / 0.21 / 0.14),
        (  # relapse makes the recovered part of the cycle
            "S' = Lambda - beta*S*I/K - mu*S\nI' = beta*S*I/K + omega*R - (gamma + mu)*I\n"
            "R' = gamma*I - (omega + mu)*R",
            None,
            {"I", "R"},
            0.6 / (0.11 - 0.1 * 0.05 / 0.06),
        ),
        (  # shedding continues an infection
            "S' = Lambda - beta*S*W/(K + W) - mu*S\nI' = beta*S*W/(K + W) - (gamma + mu)*I\nW' = xi*I - omega*W",
            None,
            {"I", "W"},
            0.6 * 2 / (0.11 * 0.05),
        ),
        (  # the virion is lost as well as the cell, and is written first
            "V' = xi*delta*I - omega*V - c*S*V\nS' = Lambda - mu*S - c*S*V\nI' = c*S*V - delta*I",
            None,
            {"I", "V"},
            2 * 0.01 / (0.05 + 0.01),
        ),
        (  # fractions, with no equation for the susceptible
            "X' = beta*Y*(1 - X) - gamma*X\nY' = sigma*X*(1 - Y) - omega*Y",
            {"X": 0.1},
            {"X", "Y"},
            math.sqrt(0.6 * 0.2 / (0.1 * 0.05)),
        ),
        (  # the vaccinated lower F; they do not raise V
            "V' = mu*(p*K - V)\nE' = beta*I*(K - V - E - I)/K - sigma*E\nI' = sigma*E - gamma*I",
            {"I": 1},
            {"E", "I"},
            0.6 * 0.7 / 0.1,
        ),
        (
            "S' = mu*(1 - S) - S*(1 - exp(-beta*I))\nI' = S*(1 - exp(-beta*I)) - (gamma + mu)*I",
            {"S": 1},
            {"I"},
            0.6 / 0.11,
        ),
    ],
)
def test_the_infected_are_inferred_and_give_the_known_r0(text, start, carriers, r0, caplog):
    model = read(text, start)
    assert infected(model) == carriers
    assert "Inferred the infected compartments" in str(model.readings)
    assert not caplog.text  # a routine decision is not for standard error
    assert ec.r0(model) == pytest.approx(r0)


@pytest.mark.parametrize(
    "text",
    [
        "S' = b*S*(1 - S/K)\nI' = -mu*I",
        "S' = -c*S*I - q*S*A\nA' = q*S*A - p*c*A*I\nI' = c*S*I + p*c*A*I - gamma*I",  # awareness spreads too
    ],
)
def test_where_the_structure_does_not_settle_it_the_user_is_asked(text, caplog):
    assert infected(read(text)) == set()
    assert "pass infected=" in caplog.text
    assert infected(read(text, infected=["I"])) == {"I"}


def test_leaving_a_latent_compartment_out_of_infected_is_pointed_out():
    with pytest.warns(ec.ModelWarning, match="also passes through E"):
        read(SEIR, infected="I")


def test_stated_new_infections_choose_the_decomposition():
    text = "S' = Lambda - c*S*W - mu*S\nI' = c*S*W - gamma*I\nW' = xi*I - omega*W\n"
    stated = ec.from_equations(text + "new infections in I: c*S*W\nnew infections in W: xi*I", VALUES, {"S": 1})
    assert ec.r0(stated) == pytest.approx(math.sqrt(0.01 * 2 / (0.1 * 0.05)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("E' = beta*S*I/N", "E' = beta*S*I", r"line 2: I\*S\*beta arrives in E, but I\*S\*beta/N leaves S \(line 1\)"),
        ("E' = beta*S*I/N", "E' = b*S*I/N", "arrives in E, but .* leaves S"),
        ("E' = beta*S*I/N", "E' = beta*S*E/N", "arrives in E, but .* leaves S"),
        ("I' = sigma*E", "I' = sigma*I", "arrives in I, but .* leaves E"),
        ("I' = sigma*E", "I' = omega*E", "arrives in I, but .* leaves E"),
        ("I' = sigma*E", "I' = 2*sigma*E", "arrives in I, but .* leaves E"),
        ("I' = sigma*E", "I' = 0.5*sigma*E", "leaves E, but the shares"),
        ("R' = gamma*I", "R' = gamma*R", "arrives in R, but .* leaves I"),
        ("R' = gamma*I", "R' = omega*I", "arrives in R, but .* leaves I"),
        ("R' = gamma*I", "R' = -gamma*I", "is taken from both"),
        ("Lambda - beta", "Lambda + beta", "is added to both S and E"),
    ],
)
def test_a_term_that_arrives_slightly_different_is_pointed_out(old, new, message):
    with pytest.warns(ec.ModelWarning, match=message):
        read(SEIR.replace(old, new))


def test_shares_that_do_not_add_up_are_pointed_out():
    with pytest.warns(ec.ModelWarning, match="do not add up"):
        read(SEIR.replace("I' = sigma*E", "I' = p*sigma*E") + "A' = (1 - q)*sigma*E - mu*A")


def test_a_mismatch_in_the_numbers_alone_is_pointed_out():
    with pytest.warns(ec.ModelWarning, match="leaves S"):
        read("S' = -0.3*S*I/1000\nI' = 0.03*S*I/1000 - 0.1*I\nR' = 0.1*I")
