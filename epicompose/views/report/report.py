"""The report: one HTML page that answers the usual questions about a model."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import sympy

import epicompose
from epicompose.analysis.equilibria.search import equilibria
from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.symbolic.algebra import Algebra
from epicompose.analysis.symbolic.time_limit import within
from epicompose.analysis.thresholds.bounds import population_bounds
from epicompose.analysis.thresholds.global_threshold import global_threshold
from epicompose.analysis.thresholds.sensitivity import sensitivity
from epicompose.analysis.thresholds.threshold import checked_bounds, constant_parameter
from epicompose.bifurcation.atlas import atlas
from epicompose.bifurcation.defaults import default_horizon, default_variation
from epicompose.bifurcation.diagram import bifurcation_diagram
from epicompose.compiler.compiled import compile_model
from epicompose.errors import EpicomposeError, FormatError, ModelError, ModelWarning
from epicompose.expressions.expression import finite
from epicompose.formats.text.files import write_atomically
from epicompose.model.model import Model
from epicompose.solvers.simulate import simulate
from epicompose.views.flow_diagram.diagram import flow_diagram
from epicompose.views.math.latex import latex
from epicompose.views.math.mathml import equations_html, expression_html
from epicompose.views.plots.diagram_plots import atlas_axes
from epicompose.views.plots.plot import plot
from epicompose.views.report import page

_FORMULA_SECONDS = 10.0
_MOST_ROWS = 200


def report(
    model: Model,
    path: str | os.PathLike[str],
    parameter: str | None = None,
    bounds: tuple[float, float] | None = None,
    *,
    population: Any = None,
    end: float | None = None,
    period: float | None = None,
    map_over: Mapping[str, Any] | None = None,
) -> Path:
    """Write one self-contained page: flow diagram, equations, R0, equilibria, a run, the diagram and the atlas.

    Without `parameter` and `bounds`, a transmission parameter and a range around R0 = 1 are chosen. `population` is
    the one that the atlas swaps, `end` the length of the run, and `period` that of a seasonal model. `map_over`, a
    grid as for `regime_map`, adds a regime map. A section that does not apply says why.
    """
    compile_model(model)
    if not Path(path).absolute().parent.is_dir() or Path(path).is_dir():
        raise FormatError(f"Cannot write {path}: name a file in a folder that exists.")
    if parameter is not None:
        parameter = constant_parameter(model, parameter)
        bounds = None if bounds is None else checked_bounds(model, parameter, bounds)
    elif bounds is not None:
        raise ModelError("bounds= needs the parameter that they bound.")
    for name in map_over or ():
        constant_parameter(model, name)
    if population is not None:
        model.population(population)
    for label, value in (("end=", end), ("period=", period)):
        if value is not None and finite(value, label) <= 0:
            raise ModelError(f"{label} must be positive, not {value}.")
    writer = _Writer(model, parameter, bounds, population, end, period, map_over)
    parts = {
        "Flow diagram": [writer.flows],
        "Equations": [writer.equations, writer.values],
        "R0": [writer.number, writer.formula, writer.elasticities],
        "Equilibria": [writer.equilibria],
        "Global threshold": [writer.global_threshold],
        "Trajectory": [writer.trajectory],
        "Bifurcation diagram": [writer.diagram],
        "Demography atlas": [writer.atlas],
    } | ({"Regime map": [writer.regime_map]} if map_over else {})
    sections = {title: _section(pieces) for title, pieces in parts.items()}
    lead = page.paragraph(f"Derived from the model's flow graph by epicompose {epicompose.__version__}.", "note")
    return write_atomically(path, page.document(model.name, lead, sections))


def _section(pieces: list[Callable[[], Iterator[str]]]) -> str:
    """What the pieces yield, each with its warnings; one that fails gives its reason, once."""
    markup: list[str] = []
    for piece in pieces:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            try:
                markup.extend(piece())
            except EpicomposeError as error:
                markup.append(page.paragraph(f"Does not apply. {error}", "absent"))
        markup += [page.paragraph(f"Warning: {w.message}", "warning") for w in caught if w.category is ModelWarning]
    return "\n".join(dict.fromkeys(markup))


def _drawn(description: str, result: Any, size: tuple[float, float] = page.SIZE, **options: Any) -> str:
    return page.picture(description, lambda figure: plot(result, figure.add_subplot(), **options), size)


class _Writer:
    """Each method yields the markup of one piece of the report."""

    def __init__(self, model: Model, *choices: Any) -> None:
        self.model = model
        self.parameter, self.bounds, self.population, self.end, self.period, self.map_over = choices

    @cached_property
    def variation(self) -> tuple[str, tuple[float, float]]:
        return (self.parameter, self.bounds) if self.bounds else default_variation(self.model, self.parameter)

    def flows(self) -> Iterator[str]:
        yield page.wide(flow_diagram(self.model, title=False).svg())
        yield page.paragraph("Red compartments are infected, and dashed arrows show who infects whom.", "note")

    def equations(self) -> Iterator[str]:
        yield page.wide(equations_html(self.model))
        yield page.source("LaTeX", latex(self.model))

    def values(self) -> Iterator[str]:
        for title, values in (("Parameter", self.model.parameters), ("Start", self.model.initial)):
            rows = list(values.items())
            cut = f" (first {_MOST_ROWS} of {len(rows)})" if len(rows) > _MOST_ROWS else ""
            yield page.folded(f"{title} values{cut}", page.table(["Name", "Value"], rows[:_MOST_ROWS]))

    def number(self) -> Iterator[str]:
        value = r0(self.model, period=self.period)
        fate = "a few cases die out" if value < 1 else "a few cases start an epidemic"
        fate = "the model is exactly at its threshold" if abs(value - 1) < 1e-9 else fate
        yield page.paragraph(f"{'Seasonal ' if self.period else ''}R0 = {value:.5g}: {fate}.", "verdict")

    def formula(self) -> Iterator[str]:
        if self.period:
            return
        algebra = Algebra(self.model)
        value = within(_FORMULA_SECONDS, lambda: algebra.r0, "A formula for R0")
        roots = {x: root for x, root in algebra.disease_free.items() if value.has(x)}
        radical = sympy.Mul(
            *(factor for factor in sympy.Mul.make_args(value) if factor.is_Pow and factor.exp == sympy.S.Half)
        )
        factors = [factor for factor in (value / radical, radical) if factor != 1] or [value]
        yield page.wide(f"{expression_html(sympy.Symbol('R_0'))} = {' '.join(map(expression_html, factors))}")
        for x, root in roots.items():
            yield page.wide(f"where, without disease, {expression_html(x)} = {expression_html(root)}")
        if len(algebra.matrices.entries) > 1 and radical != 1:
            yield page.paragraph("R0 counts one step of the transmission cycle; host to host is its square.", "note")
        yield page.source("LaTeX", latex(algebra.whole(value)))

    def elasticities(self) -> Iterator[str]:
        if self.period:
            return
        found = sensitivity(self.model)
        for name, value in found.ranked()[:1]:
            yield page.paragraph(f"R0 is most sensitive to {name}: 1% more of it changes R0 by {value:+.2g}%.")
            yield _drawn("Elasticities of R0", found, (6.4, 1.0 + 0.25 * min(len(found), 25)))

    def equilibria(self) -> Iterator[str]:
        found = equilibria(self.model)
        stable = [state.kind for state in found if state.stable]
        if len(stable) > 1:
            verdict = f"{len(stable)} equilibria are stable ({', '.join(stable)}), so the outcome depends on the start."
        else:
            verdict = f"The one stable equilibrium is the {stable[0]} one." if stable else "No equilibrium is stable."
        yield page.paragraph(verdict if found else "The model has no equilibrium.", "verdict")
        names = list(dict.fromkeys(node.base for node in self.model.network.nodes))
        if found:
            rows = ([state.kind, state.stability, *(state[name] for name in names)] for state in found)
            yield page.table(["Kind", "Stability", *names], rows)

    def global_threshold(self) -> Iterator[str]:
        xi, value = global_threshold(self.model), r0(self.model)
        zone = "it dies out from every start" if value < xi else "it may persist" if value <= 1 else "it persists"
        if value > 1 and not any(state.kind == "endemic" for state in equilibria(self.model)):
            zone = "it can invade"
        yield page.paragraph(
            f"The disease always dies out when R0 < ξ = {xi:.4g}. Here R0 = {value:.4g}, so {zone}.", "verdict"
        )
        rows = ((name, *pair) for name, pair in population_bounds(self.model).items())
        yield page.table(["Population", "Least in the long run", "Most"], rows)

    def trajectory(self) -> Iterator[str]:
        run = simulate(self.model, self.end or (3 * self.period if self.period else default_horizon(self.model)))
        nodes = self.model.network.nodes
        for population in list(dict.fromkeys(node.population for node in nodes if node.infected))[:1]:
            infected = run.values[:, [node.infected and node.population == population for node in nodes]].sum(axis=1)
            end, top = f"number {infected[-1]:.4g} at t = {run.t[-1]:g}", int(infected.argmax())
            peak = f"peak at {infected[top]:.4g} near t = {run.t[top]:.4g}, and " if 0 < top < len(run.t) - 1 else ""
            yield page.paragraph(f"The infected in {population} {peak}{end}.", "verdict")
        groups: dict[bool, dict[str, None]] = {}
        for node in nodes:
            groups.setdefault(node.infected, {})[node.base] = (
                None  # the infected are often too few to see beside the rest
            )

        def draw(figure: Any) -> None:
            for ax, names in zip(figure.subplots(len(groups), squeeze=False)[:, 0], groups.values(), strict=True):
                plot(run, ax, names=list(names))

        yield page.picture("The compartments in time", draw, (7.2, 1.2 + 2.2 * len(groups)))

    def diagram(self) -> Iterator[str]:
        name, (low, high) = self.variation
        found = bifurcation_diagram(self.model, name, (low, high))
        yield page.paragraph(found.verdict, "verdict")
        yield page.paragraph(
            f"{name} runs from {low:g} to {high:g}{'' if self.bounds else ', chosen automatically'}.", "note"
        )
        yield _drawn(f"Bifurcation diagram: {found.regime}", found)
        if found.points:
            rows = ((f"{p.kind} ({p.criticality})" if p.criticality else p.kind, p.value, p.r0) for p in found.points)
            yield page.table(["Point", name, "R0"], rows)
        yield from (page.paragraph(cycles.stopped, "warning") for cycles in found.cycles if cycles.stopped)

    def atlas(self) -> Iterator[str]:
        found = atlas(self.model, *self.variation, self.population)
        regimes = list(dict.fromkeys(diagram.regime for diagram in found.values()))
        verdict = f"changes the regime: {', '.join(regimes)}" if len(regimes) > 1 else f"leaves the regime {regimes[0]}"
        yield page.paragraph(f"Swapping the demography of {found.population} {verdict}.", "verdict")
        yield page.paragraph(
            "Each demography is matched to the model's disease-free size and death rate, so R0 is the same wherever "
            "it exists, and only the feedback differs.",
            "note",
        )
        yield page.picture("The demography atlas", lambda figure: plot(found, atlas_axes(figure, len(found))))
        yield page.table(["Demography", "Verdict"], ((label, diagram.verdict) for label, diagram in found.items()))

    def regime_map(self) -> Iterator[str]:
        from epicompose.studies.regime_map import regime_map

        found = regime_map(self.model, self.variation[0], self.map_over)
        shares = found.to_dataframe()["regime"].value_counts(normalize=True)
        listed = ", ".join(f"{share:.0%} {regime}" for regime, share in shares.items() if share)
        yield page.paragraph(f"Over this grid, the regime along {self.variation[0]} is {listed}.", "verdict")
        yield _drawn("Regime map", found)
