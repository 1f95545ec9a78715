"""What a `Model` is made of, for the modules that its own methods call, and which so cannot import it."""

from collections.abc import Mapping
from typing import Protocol

from epicompose.expressions.expression import Expression
from epicompose.expressions.schedule import Value
from epicompose.model.compartments import Population
from epicompose.model.flat.network import Network, Refinement
from epicompose.model.flows import AnyFlow
from epicompose.model.full_form import FullForm


class ModelParts(Protocol):
    @property
    def populations(self) -> tuple[Population, ...]: ...

    @property
    def flows(self) -> tuple[AnyFlow, ...]: ...

    @property
    def parameters(self) -> Mapping[str, Value]: ...

    @property
    def initial(self) -> Mapping[str, float | Expression]: ...

    @property
    def refinements(self) -> tuple[Refinement, ...]: ...

    @property
    def stands_for(self) -> FullForm | None: ...

    @property
    def network(self) -> Network: ...
