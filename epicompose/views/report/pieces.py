"""The pieces of the report. Each runs one analysis and yields its markup, so that a failure loses only that piece."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice

import sympy
from attrs import frozen
from numpy.typing import ArrayLike

from epicompose.analysis.equilibria.search import equilibria
from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.thresholds.bounds import population_bounds
from epicompose.analysis.thresholds.global_threshold import global_threshold
from epicompose.analysis.thresholds.sensitivity import sensitivity
from epicompose.bifurcation.atlas import atlas
from epicompose.bifurcation.defaults import default_horizon, default_variation
from epicompose.bifurcation.diagram import bifurcation_diagram
from epicompose.bifurcation.point import Point
from epicompose.bifurcation.zones import UNDETERMINED
from epicompose.errors import EpicomposeError
from epicompose.model.compartments import Population
from epicompose.model.flat.network import Network
from epicompose.model.flat.wording import called, spelt_out
from epicompose.model.model import Model
from epicompose.results.trajectory import Trajectory
from epicompose.solvers.simulate import simulate
from epicompose.views.explanation.display import as_table
from epicompose.views.explanation.explain import explain
from epicompose.views.flow_diagram.diagram import flow_diagram
from epicompose.views.math.latex import latex
from epicompose.views.math.mathml import equations_html
from epicompose.views.plots.analysis_plots import elasticities_size, plot_elasticities
from epicompose.views.plots.diagram_plots import atlas_axes, draw_diagram, plot_atlas
from epicompose.views.plots.state_plots import composed_names, plot_trajectory
from epicompose.views.plots.style import SIZE, Size
from epicompose.views.report import page, verdicts
from epicompose.views.report.formula import formula_markup

_MOST_VALUES_LISTED = 200
_SEASONS_IN_A_RUN = 3


@frozen(slots=False, kw_only=True)
class Pieces:
    """The fields are the arguments of `report`. The pictures are epicompose's own, whatever a user has registered."""

    model: Model
    parameter: str | None
    bounds: tuple[float, float] | None
    population: Population | str | None
    end: float | None
    period: float | None
    map_over: Mapping[str, ArrayLike]
    resolution: float

    @cached_property
    def _variation(self) -> tuple[str, tuple[float, float]]:
        """The parameter of the diagram and the atlas, and its bounds."""
        if self.parameter is not None and self.bounds is not None:
            return self.parameter, self.bounds
        return default_variation(self.model, self.parameter)

    def _called(self, name: str) -> str:
        return called(self.model.network, name)

    def flows(self) -> Iterator[str]:
        yield page.wide(flow_diagram(self.model, title=False).svg())
        yield page.paragraph("Red compartments are infected, and dashed arrows show who infects whom.", "note")

    def equations(self) -> Iterator[str]:
        yield page.wide(equations_html(self.model))
        yield page.source("LaTeX", latex(self.model))

    def values(self) -> Iterator[str]:
        yield _values_table("Parameter values", self.model.network, self.model.parameters)
        yield _values_table("Start values", self.model.network, self.model.initial)

    def readings(self) -> Iterator[str]:
        found = explain(self.model)
        # Events bear on stochastic runs alone, and a report has none.
        doubts = sum(reading.doubtful for reading in found if reading.topic != "events")
        if doubts:
            yield page.paragraph(verdicts.on_doubts(doubts), "warning")
        yield page.wide(as_table(found))

    def r0_number(self) -> Iterator[str]:
        value = r0(self.model, period=self.period)
        yield page.paragraph(verdicts.on_r0(value, is_seasonal=self.period is not None), "verdict")

    def r0_formula(self) -> Iterator[str]:
        yield from formula_markup(self.model)

    def elasticities(self) -> Iterator[str]:
        found = sensitivity(self.model)
        finite = [(name, value) for name, value in found.ranked() if math.isfinite(value)]
        if not finite:
            return
        name, value = finite[0]
        sentence = f"R0 is most sensitive to {name}: 1% more of it changes R0 by {value:+.2g}%."
        if len(finite) < len(found):
            sentence = f"Of the parameters for which a finite elasticity was found, {sentence}"
        yield page.paragraph(sentence)
        figure = page.new_figure(elasticities_size(len(found)))
        plot_elasticities(found, figure.add_subplot())
        yield page.picture("Elasticities of R0", figure)

    def equilibria(self) -> Iterator[str]:
        found = equilibria(self.model, resolution=self.resolution)
        yield page.paragraph(verdicts.on_equilibria(found), "verdict")
        if found:
            names = composed_names(self.model)
            rows = [[state.kind, state.stability, *(state[name] for name in names)] for state in found]
            yield page.table(["Kind", "Stability", *map(self._called, names)], rows)

    def global_threshold(self) -> Iterator[str]:
        xi = global_threshold(self.model)
        value = r0(self.model)
        found_endemic = value > 1 and self._finds_endemic_equilibrium()
        yield page.paragraph(verdicts.on_global_threshold(xi, value, found_endemic), "verdict")
        bounds = population_bounds(self.model)
        rows = [(bounds.labels[name], least, most) for name, (least, most) in bounds.items()]
        yield page.table(["Population", "Least in the long run", "Most"], rows)

    def _finds_endemic_equilibrium(self) -> bool:
        try:
            found = equilibria(self.model, resolution=self.resolution)
        except EpicomposeError:  # the section on equilibria reports it, and the threshold holds without them
            return False
        return any(state.kind == "endemic" for state in found)

    def trajectory(self) -> Iterator[str]:
        run = simulate(self.model, self._end_of_run())
        hosts = [node.population for node in self.model.network.nodes if node.infected]
        if hosts:
            yield page.paragraph(verdicts.on_run(run, hosts[0]), "verdict")
        yield _run_picture(run)

    def _end_of_run(self) -> float:
        if self.end is not None:
            return self.end
        if self.period is not None:
            return _SEASONS_IN_A_RUN * self.period
        return default_horizon(self.model)

    def diagram(self) -> Iterator[str]:
        parameter, (low, high) = self._variation
        found = bifurcation_diagram(self.model, parameter, (low, high), resolution=self.resolution)
        yield page.paragraph(found.verdict, "verdict")
        how = ", chosen automatically" if self.bounds is None else ""
        yield page.paragraph(f"{parameter} runs from {low:g} to {high:g}{how}.", "note")

        zones = found.zones()
        figure = page.new_figure()
        draw_diagram(found, figure.add_subplot(), zones)
        yield page.picture(f"Bifurcation diagram: {found.regime}", figure)
        for zone in zones:
            if zone.name == UNDETERMINED:
                stretch = f"from {parameter} = {zone.low:.4g} to {zone.high:.4g}"
                yield page.paragraph(f"The zone {stretch} is undetermined. {zone.reason}", "failed")
        if found.points:
            rows = [(_kind_of_point(point), point.value, point.r0) for point in found.points]
            yield page.table(["Point", parameter, "R0"], rows)
        stops = [branch.stopped for branch in found.branches] + [cycles.stopped for cycles in found.cycles]
        for stop in filter(None, stops):
            yield page.paragraph(stop, "warning")

    def atlas(self) -> Iterator[str]:
        parameter, bounds = self._variation
        found = atlas(self.model, parameter, bounds, self.population, resolution=self.resolution)
        regimes = {label: diagram.regime for label, diagram in found.items()}
        yield page.paragraph(verdicts.on_atlas(self._called(found.population), regimes), "verdict")
        yield page.paragraph(
            "Each demography is matched to the model's disease-free size and death rate, so R0 is the same wherever "
            "it exists, and only the feedback differs.",
            "note",
        )
        figure = page.new_figure()
        plot_atlas(found, atlas_axes(figure, len(found)))
        yield page.picture("The demography atlas", figure)
        rows = [(label, diagram.verdict) for label, diagram in found.items()]
        yield page.table(["Demography", "Verdict"], rows)

    def regime_map(self) -> Iterator[str]:
        # Few reports have a map, and these load the executors.
        from epicompose.studies.regime_map import regime_map
        from epicompose.views.plots.regime_map_plot import plot_regime_map

        parameter, _ = self._variation
        found = regime_map(self.model, parameter, self.map_over)
        shares = found.to_dataframe()["regime"].value_counts(normalize=True)
        yield page.paragraph(verdicts.on_regime_map(parameter, shares.to_dict()), "verdict")
        figure = page.new_figure()
        plot_regime_map(found, figure.add_subplot())
        yield page.picture("Regime map", figure)


def _values_table(title: str, network: Network, values: Mapping[str, object]) -> str:
    rows = []
    for name, value in islice(values.items(), _MOST_VALUES_LISTED):
        shown = spelt_out(network, value) if isinstance(value, sympy.Expr) else value
        rows.append((called(network, name), shown))
    if len(values) > _MOST_VALUES_LISTED:
        title += f" (first {_MOST_VALUES_LISTED} of {len(values)})"
    return page.folded(title, page.table(["Name", "Value"], rows))


def _run_picture(run: Trajectory) -> str:
    """The infected get a panel of their own, since they are often too few to see beside the rest."""
    groups: dict[bool, list[str]] = {}
    for node in run.model.network.nodes:
        groups.setdefault(node.infected, []).append(node.base)
    figure = page.new_figure(Size(SIZE.width, 1.2 + 2.2 * len(groups)))
    axes = figure.subplots(len(groups), squeeze=False).ravel()
    for ax, names in zip(axes, groups.values(), strict=True):
        plot_trajectory(run, ax, names=list(dict.fromkeys(names)))
    return page.picture("The compartments in time", figure)


def _kind_of_point(point: Point) -> str:
    if point.criticality is None:
        return point.kind
    return f"{point.kind} ({point.criticality})"
