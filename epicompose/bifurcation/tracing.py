"""The former home of the tracer."""

# STAND-IN: use epicompose.bifurcation.branches.tracing (REACH, Tracer) and branches.paths (vanishing)
from epicompose.bifurcation.branches.paths import vanishing
from epicompose.bifurcation.branches.tracing import REACH, Tracer

__all__ = ["REACH", "Tracer", "vanishing"]
