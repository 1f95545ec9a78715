"""`read_sbml`. docs/sbml.md lists what is supported."""

import logging

from attrs import evolve

from epicompose.errors import FormatError, suggestion, warn
from epicompose.expressions.expression import expression
from epicompose.formats.sbml.annotation import stored_in
from epicompose.formats.sbml.document import document_of, load_libsbml, read_xml
from epicompose.formats.sbml.translation import system_of
from epicompose.formats.text.files import FilePath
from epicompose.model.compartments import Compartment
from epicompose.model.model import Model
from epicompose.recovery.flows.left_out import NOBODY
from epicompose.recovery.recover import Infected, names_of, recover
from epicompose.recovery.system import located


def read_sbml(path: FilePath, infected: Infected | None = None, *, recovered: str | None = None) -> Model:
    """Read a model from an SBML file of Level 2 or 3. This needs the extra `sbml`.

    A file from `write_sbml` gives back the model that was written. In any other, the compartments are the species,
    under their ids and in amounts, and the flows, populations and demography are recovered from the reactions.

    Parameters
    ----------
    path : str or path
        The file.
    infected : str or list of str, optional
        The infected species. By default they are inferred, where the reactions settle them.
    recovered : str, optional
        Where the recovered have no equation: the total rate of recovery, such as "gamma*I", which adds a compartment
        for them; or "none", if all who leave die.

    Returns
    -------
    Model

    Raises
    ------
    FormatError
        If the file is not valid SBML, or if what is not supported, such as a delay, could change a result.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> ec.read_sbml(ec.write_sbml(sir(), "sir.xml")) == sir()
    True
    """
    load_libsbml()  # ask for the extra at once, whatever the file holds
    origin = str(path)
    text, root = read_xml(path)
    stored = stored_in(root, origin)
    if stored is not None and stored.is_current:
        model = stored.model()
        # The first release mixed every count of the infected, so its files may have given other numbers.
        doubts = [str(reading) for reading in model.network.readings if reading.doubtful]
        if doubts:
            logging.getLogger("epicompose").warning("%s: %s", origin, " ".join(doubts))
        if recovered is not None and recovered != NOBODY:
            raise FormatError(f"{origin} holds a composed model, so recovered= does not apply. Add a Transition to it.")
        if infected is None:
            return model
        return _with_infected(model, names_of(infected), origin)

    document = document_of(text, origin)  # it owns the memory of its model, so it must outlive the translation
    system = system_of(document.getModel(), origin)
    if stored is not None:
        warn(
            f"{origin} was changed after epicompose wrote it, so its annotation is out of date. The model is read "
            "from the SBML itself, and its plugins, laws and strata may not come back as they were composed."
        )
        still_there = [name for name in stored.infected() if name in system.changes]
        system.infected = still_there or None
        system.recovered = expression(0)  # what was composed as a death is one
    return recover(system, infected, recovered)


def _with_infected(model: Model, infected: list[str], origin: str) -> Model:
    """The model with other infected marks. A stratum stands for the compartment that it is part of."""
    composed_names = {}
    for node in model.network.nodes:
        composed_names[node.name] = node.base
        composed_names[node.base] = node.base
    for name in infected:
        if name not in composed_names:
            hint = suggestion(name, composed_names)
            raise FormatError(f"{origin}: infected names {name!r}, which is not a compartment.{hint}")

    chosen = {composed_names[name] for name in infected}
    populations = []
    for population in model.populations:
        compartments = [Compartment(member.name, member.name in chosen) for member in population.compartments]
        populations.append(evolve(population, compartments=compartments))
    with located(origin):
        return evolve(model, populations=populations)
