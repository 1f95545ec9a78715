"""Random epidemic models as text, in many spellings, each with its flows and an R0 that is worked out here."""

import random
import re
from dataclasses import dataclass, field

import numpy as np
import sympy

VALUES = {
    **{"b": 0.6, "h": 0.2, "m": 0.003, "a": 0.01, "q": 0.4, "p": 0.3, "sigma": 0.25, "g": 0.1, "g2": 0.04, "K": 50},
    **{"w": 0.05, "mu": 0.01, "Lam": 10, "birth": 0.03, "cap": 1500, "delta": 0.02, "v": 0.015, "f": 0.35},
    **{"xi": 2, "bw": 0.002, "grow": 0.3, "decay": 0.5, "c": 2e-5, "dose": 3e-4, "supply": 4},
    "back": 0.07,
}
SYMBOLS = {name: sympy.Symbol(name) for name in [*VALUES, *"SEIARVWCDXNt"]}
TRANSMISSIONS = ["b", "b - h", "b - h*I/(K + I)", "b*exp(-m*I)", "b/(1 + a*I)", "b*(1 - I/N)", "b*(1 - p)*(1 - h)"]
SWITCHED = ["Piecewise((h, t > 30), (b, True))", "b - h*Piecewise((1, t > 30), (0, True))"]
RECOVERIES = ["g", "g - g2", "g + g2*K/(K + I)", "g - g2*I/(K + I)"]
INFECTED_BIRTHS = {"Malthusian": "p*mu*I", "DeathLogistic": "p*birth*I"}


def parsed(text):
    return sympy.sympify(text, locals=SYMBOLS)


@dataclass
class Case:
    """`flows` holds (source, target, flux, whether it is a new infection)."""

    members: list
    infected: list
    flows: list = field(default_factory=list)
    demography: str | None = None
    is_switched: bool = False
    has_difference: bool = False
    numbers: dict = field(default_factory=dict)

    def add(self, source, target, flux, new=False):
        self.flows.append((source, target, parsed(flux), new))

    @property
    def states(self):
        return sorted({end for *ends, _, _ in self.flows for end in ends if end})

    @property
    def total(self):
        return sum(SYMBOLS[name] for name in self.members)

    def terms(self, name):
        gains = [flux for _, target, flux, _ in self.flows if target == name]
        return gains + [-flux for source, _, flux, _ in self.flows if source == name]

    def number(self, value, state):
        values = {SYMBOLS[name]: number for name, number in {**VALUES, **state, "t": 0}.items()}
        return float(value.xreplace({SYMBOLS["N"]: self.total}).xreplace(values))

    def moved(self, state):
        """The flux between each two compartments."""
        fluxes = {}
        for source, target, flux, _ in self.flows:
            if source and target:
                fluxes[source, target] = fluxes.get((source, target), 0) + self.number(flux, state)
        return fluxes

    def r0(self, healthy):
        """The spectral radius of F/V, by differences at a state without infection."""
        step = 1e-7
        new = np.zeros((len(self.infected),) * 2)
        transitions = np.zeros_like(new)
        for column, seeded in enumerate(self.infected):
            state = dict.fromkeys(self.states, 0) | healthy | {seeded: step}
            for source, target, flux, is_new in self.flows:
                if target in self.infected:
                    rate = self.number(flux, state) / step
                    (new if is_new else transitions)[self.infected.index(target), column] += rate if is_new else -rate
                if source in self.infected:
                    transitions[self.infected.index(source), column] += self.number(flux, state) / step
        return max(abs(np.linalg.eigvals(new @ np.linalg.inv(transitions))))


def random_case(seed):
    dice = random.Random(seed)
    latent, silent, vaccine, water = (dice.random() < chance for chance in (0.5, 0.3, 0.4, 0.3))
    infected = ["E"] * latent + ["I"] + ["A"] * silent
    case = Case(["S", *infected, "R"] + ["V"] * vaccine, infected + ["W"] * water)
    case.is_switched = dice.random() < 0.15
    transmission = dice.choice(SWITCHED if case.is_switched else TRANSMISSIONS)
    force = (
        f"({transmission})*({'I + q*A' if silent else 'I'})/N" + water * f" + {dice.choice(['bw*W', 'bw*W/(K + W)'])}"
    )
    split = [("I", "(1 - f)"), ("A", "f")] if silent else [("I", "1")]
    for target, share in [("E", "1")] if latent else split:
        case.add("S", target, f"{share}*({force})*S", new=True)
    for target, share in split * latent:
        case.add("E", target, f"{share}*sigma*E")
    recovery = dice.choice(RECOVERIES)
    case.add("I", "R", f"({recovery})*I")
    case.has_difference = "b - h" in transmission or "g - g2" in recovery
    if silent:
        case.add("A", "R", "g*A")
    if vaccine:
        vaccination = dice.choice(["v*S", "v*S*(1 - V/cap)", "dose*S*X", "dose*S*X"])
        case.add("S", "V", vaccination)
        if "X" in vaccination:  # a stock of doses
            case.add("X", None, vaccination)
            case.add(None, "X", dice.choice(["0", "supply"]))
        case.add("V", "S", "w*V")
    if dice.random() < 0.5:
        case.add("R", "S", "w*R")
    if dice.random() < 0.4:
        case.add("I", "S", "back*I")
    if water:
        case.add(None, "W", "xi*I")
        case.add(None, "W", dice.choice(["grow*W", "grow*W*(1 - W/cap)"]))
        case.add("W", None, "decay*W")
    if dice.random() < 0.3:
        case.add("I", dice.choice([None, "D"]), "delta*I")
    if dice.random() < 0.3:
        case.add(None, "C", f"({force})*S")

    case.demography, births, death = dice.choice(
        [
            (None, "0", "0"),
            ("SimplifiedLogistic", "Lam", "mu"),
            ("Malthusian", "mu*N", "mu"),
            ("BirthLogistic", "birth*N*(1 - N/cap)", "mu"),
            ("DeathLogistic", "birth*N", "mu + c*N"),
        ]
    )
    if case.demography:
        case.add(None, "S", births)
        for name in case.members:
            case.add(name, None, f"({death})*{name}")
        if case.demography in INFECTED_BIRTHS and dice.random() < 0.7:
            case.add(None, "S", f"-{INFECTED_BIRTHS[case.demography]}")
            case.add(None, infected[0], INFECTED_BIRTHS[case.demography], new=True)
    return case


def _text(value):
    """SymPy's own printing, but for the cases."""
    if_ = sympy.Function("if")
    return str(value.replace(sympy.Piecewise, lambda first, last: if_(first[1], first[0], last[0])))


def new_names(case, seed):
    """A name for each compartment: its own for the seed 0, and otherwise any, which may be another's."""
    names = random.Random(seed).sample([*"SEIARVWCDXZ", "Aa", "y2"], len(case.states)) if seed else case.states
    return dict(zip(case.states, names, strict=True))


def renamed(text, names):
    return re.sub(r"\b[A-Z]\b", lambda match: names.get(match[0], match[0]), text)


def spelt(case, seed):
    """The case's text. Each equation is spelt in its own way, and terms and equations are shuffled."""
    dice = random.Random(seed)
    helpers = []

    def with_helpers(terms):
        named = []
        for term in terms:
            factors = list(sympy.Mul.make_args(term))
            chosen = [factor for factor in factors if not factor.is_Number and dice.random() < 0.5]
            if chosen and dice.random() < 0.6:
                helpers.append(f"k{len(helpers)} = {_text(sympy.Mul(*chosen))}")
                term = sympy.Symbol(f"k{len(helpers) - 1}") * sympy.Mul(*(f for f in factors if f not in chosen))
            named.append(term)
        return named

    def expanded(value):
        return sympy.Add.make_args(sympy.expand(value, power_exp=False, deep=not value.has(sympy.Piecewise)))

    def without_total(terms):
        return sum(terms).xreplace({SYMBOLS["N"]: case.total})

    spellings = [
        lambda terms: terms,
        lambda terms: expanded(sum(terms)),
        lambda terms: expanded(without_total(terms)),
        lambda terms: [sympy.factor_terms(sympy.Add(*expanded(sum(terms))))],
        lambda terms: [sympy.together(sum(terms))],
        lambda terms: [
            sympy.Add(*expanded(sympy.numer(whole := sympy.together(without_total(terms))))) / sympy.denom(whole)
        ],
        with_helpers,
    ]
    lines = []
    for name in case.states:
        terms = list(dice.choice(spellings)(case.terms(name)) if seed else case.terms(name))
        dice.shuffle(terms)
        lines.append(f"{name}' = " + " + ".join(f"({_text(term)})" for term in terms))
    dice.shuffle(lines)
    return "\n".join([*lines, *helpers, f"N = {case.total}"])
