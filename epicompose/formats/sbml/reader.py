"""`read_sbml`. docs/sbml.md lists what is supported."""

import os
from typing import Any

from attrs import evolve

from epicompose.errors import FormatError, suggestion, warn
from epicompose.formats.sbml.annotation import stored_in
from epicompose.formats.sbml.document import document_of, libsbml, read_xml
from epicompose.formats.sbml.translation import system_of
from epicompose.model.compartments import Compartment
from epicompose.model.model import Model
from epicompose.recovery.recover import names_of, recover
from epicompose.recovery.system import located


def read_sbml(path: str | os.PathLike[str], infected: Any = None) -> Model:
    """The model in an SBML file. Compartments are the species, under their ids and in amounts.

    `infected` lists the infected species; without it they are inferred where the reactions settle them. A file from
    `write_sbml` gives back the model that was written. What is not supported, and could change a result, is refused.
    """
    libsbml()
    origin = str(path)
    text, root = read_xml(path)
    stored = stored_in(root, origin)
    if stored is not None and stored.is_current:
        model = stored.model()
        return model if infected is None else _marked(model, names_of(infected), origin)
    document = document_of(text, origin)
    system = system_of(document.getModel(), origin)
    if stored is not None:
        warn(
            f"{origin} was changed after epicompose wrote it, so its annotation is out of date. The model is read "
            "from the SBML itself, and its plugins, laws and strata may not come back as they were composed."
        )
        system.infected = [name for name in stored.infected() if name in system.changes] or None
    return recover(system, infected)


def _marked(model: Model, infected: list[str], origin: str) -> Model:
    """The model with other infected marks. A stratum stands for the compartment that it is part of."""
    bases = {name: node.base for node in model.network.nodes for name in (node.name, node.base)}
    for name in infected:
        if name not in bases:
            raise FormatError(
                f"{origin}: infected names {name!r}, which is not a compartment.{suggestion(name, bases)}"
            )
    chosen = {bases[name] for name in infected}
    populations = [
        evolve(p, compartments=[Compartment(c.name, c.name in chosen) for c in p.compartments])
        for p in model.populations
    ]
    with located(origin):
        return evolve(model, populations=populations)
