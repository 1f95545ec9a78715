from .analysis.equilibria.disease_free import disease_free_equilibrium
from .analysis.equilibria.equilibrium import Equilibria, Equilibrium
from .analysis.equilibria.phase_plane import PhasePlane, basins, phase_plane
from .analysis.equilibria.search import equilibria
from .analysis.reproduction.numbers import NextGeneration, effective_r, invasion_number, next_generation, r0
from .analysis.symbolic.formulas import Formulas, formulas, symbolic_r0
from .analysis.thresholds.bounds import Bounds, population_bounds
from .analysis.thresholds.global_threshold import global_threshold
from .analysis.thresholds.sensitivity import Elasticities, sensitivity
from .analysis.thresholds.threshold import Threshold, threshold
from .bifurcation.atlas import Atlas, atlas
from .bifurcation.curves import Curve, bifurcation_curve
from .bifurcation.diagram import bifurcation_diagram
from .bifurcation.point import Point
from .bifurcation.regime import regime
from .bifurcation.results import Branch, Cycles, Diagram
from .bifurcation.zones import Zone
from .compiler.compiled import CompiledModel, compile_model
from .errors import (
    AnalysisError,
    CouldNotCompute,
    DoesNotExist,
    EpicomposeError,
    FormatError,
    LimitExceeded,
    ModelError,
    ModelWarning,
    NoDiseaseFreeEquilibrium,
    SimulationError,
    UnknownName,
)
from .expressions.expression import Expression, expression
from .expressions.schedule import Schedule
from .fitting.fit import fit
from .fitting.result import Estimate, Fit
from .formats.equations.equations import from_equations, read_equations, to_equations
from .formats.sbml.reader import read_sbml
from .formats.sbml.writer import write_sbml
from .formats.tables.tables import read_matrix, read_parameters, read_schedule, read_table, write_table
from .formats.xpp.reader import read_xpp
from .formats.xpp.writer import write_xpp
from .model.compartments import Compartment, Population
from .model.demography import BirthLogistic, DeathLogistic, Demography, Malthusian, SimplifiedLogistic
from .model.flat.readings import Reading
from .model.flows import Death, Flow, Infection, Inflow, Transition
from .model.infection_laws import Exposure, ForceOfInfection, FrequencyDependent, MassAction, PowerLaw, Saturating
from .model.model import Model
from .model.pulse import Pulse
from .model.vector_borne import BitingRule, ChitnisBiting, RossMacdonaldBiting, VectorBorne
from .results.state import State
from .results.trajectory import Trajectory
from .solvers.adaptive import Adaptive
from .solvers.nsfd import NSFD
from .solvers.scipy_methods import SciPy
from .solvers.simulate import simulate
from .solvers.solver import Solver
from .solvers.stochastic import Gillespie, TauLeap
from .studies.correlation import Correlations, partial_rank_correlations
from .studies.ensemble import ensemble
from .studies.ensemble_result import Ensemble
from .studies.regime_map import RegimeMap, regime_map
from .studies.sweep import sweep
from .transforms.proportions import proportions
from .transforms.stages import stages
from .transforms.strata.stratify import stratify
from .views.explanation.explain import Explanation, explain
from .views.flow_diagram.diagram import FlowDiagram, flow_diagram
from .views.math.latex import Latex, latex
from .views.plots.plot import plot, register_plot
from .views.report.report import report

__version__: str
__all__ = [
    "NSFD",
    "Adaptive",
    "AnalysisError",
    "Atlas",
    "BirthLogistic",
    "BitingRule",
    "Bounds",
    "Branch",
    "ChitnisBiting",
    "Compartment",
    "CompiledModel",
    "Correlations",
    "CouldNotCompute",
    "Curve",
    "Cycles",
    "Death",
    "DeathLogistic",
    "Demography",
    "Diagram",
    "DoesNotExist",
    "Elasticities",
    "Ensemble",
    "EpicomposeError",
    "Equilibria",
    "Equilibrium",
    "Estimate",
    "Explanation",
    "Exposure",
    "Expression",
    "Fit",
    "Flow",
    "FlowDiagram",
    "ForceOfInfection",
    "FormatError",
    "Formulas",
    "FrequencyDependent",
    "Gillespie",
    "Infection",
    "Inflow",
    "Latex",
    "LimitExceeded",
    "Malthusian",
    "MassAction",
    "Model",
    "ModelError",
    "ModelWarning",
    "NextGeneration",
    "NoDiseaseFreeEquilibrium",
    "PhasePlane",
    "Point",
    "Population",
    "PowerLaw",
    "Pulse",
    "Reading",
    "RegimeMap",
    "RossMacdonaldBiting",
    "Saturating",
    "Schedule",
    "SciPy",
    "SimplifiedLogistic",
    "SimulationError",
    "Solver",
    "State",
    "TauLeap",
    "Threshold",
    "Trajectory",
    "Transition",
    "UnknownName",
    "VectorBorne",
    "Zone",
    "atlas",
    "basins",
    "bifurcation_curve",
    "bifurcation_diagram",
    "compile_model",
    "disease_free_equilibrium",
    "effective_r",
    "ensemble",
    "equilibria",
    "explain",
    "expression",
    "fit",
    "flow_diagram",
    "formulas",
    "from_equations",
    "global_threshold",
    "invasion_number",
    "latex",
    "next_generation",
    "partial_rank_correlations",
    "phase_plane",
    "plot",
    "population_bounds",
    "proportions",
    "r0",
    "read_equations",
    "read_matrix",
    "read_parameters",
    "read_sbml",
    "read_schedule",
    "read_table",
    "read_xpp",
    "regime",
    "regime_map",
    "register_plot",
    "report",
    "sensitivity",
    "simulate",
    "stages",
    "stratify",
    "sweep",
    "symbolic_r0",
    "threshold",
    "to_equations",
    "write_sbml",
    "write_table",
    "write_xpp",
]
