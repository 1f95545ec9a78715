"""Reading a system as the model that it stands for. docs/implied.md gives the algebra."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import TypeAlias

from attrs import evolve, fields

from epicompose.errors import LimitExceeded, collected_warnings
from epicompose.expressions.printing import text_of
from epicompose.model.compartments import Population
from epicompose.model.flat.readings import Reading
from epicompose.model.flows import AnyFlow
from epicompose.model.full_form import Remainder
from epicompose.model.model import Model
from epicompose.recovery.implied.brackets import candidates_from_brackets
from epicompose.recovery.implied.full_system import with_remainders
from epicompose.recovery.implied.outline import Outline
from epicompose.recovery.implied.remainders import Proof, proved
from epicompose.recovery.implied.shares import candidates_from_dilution, conserve_shares
from epicompose.recovery.implied.terms import Equations, write_out
from epicompose.recovery.implied.totals import USUAL_NAME, candidates_from_totals
from epicompose.recovery.implied.typed_form import typed_form
from epicompose.recovery.system import System

#: Makes the model of a system as it stands, given the infected if they are known. It may change the system.
Recover: TypeAlias = Callable[[System, list[str] | None], Model]


class _Trial(System):
    """A system that is read only to compare. It tells the user nothing."""

    def note(self, reading: Reading) -> None:
        pass

    def say(self, message: str, change: str = "", topic: str = "file") -> None:
        pass


def _copied(system: System, kind: type[System] = System) -> System:
    return kind(**{field.name: copy(getattr(system, field.name)) for field in fields(System)})


def with_implied(system: System, infected: list[str] | None, recover: Recover) -> Model:
    """The model of a system, with its totals, remainders and shares recognised. Its starts must be settled."""
    if not any(system.changes.values()):  # stated transfers leave nothing implied
        return recover(system, infected)
    plain = _copied(system)
    try:
        flows, proofs = _simplify(plain)
    except LimitExceeded:
        system.say(
            "The equations are too long, multiplied out, to be searched for totals and eliminated compartments.",
            change="They are read as they stand.",
            topic="totals",
        )
        return recover(system, infected)
    recover = _marking_invented_names(recover, system)
    model = _with_remainders(plain, infected, recover, flows, proofs) if proofs else None
    return model or _with_flows(recover, plain, infected, flows)


def _marking_invented_names(recover: Recover, source: System) -> Recover:
    """A total that is declared here, and not by the source, is not shown by its name. N needs no introduction."""

    def is_invented(population: Population) -> bool:
        return not (population.unnamed or population.name == "N" or population.name in source)

    def marking(system: System, infected: list[str] | None) -> Model:
        model = recover(system, infected)
        if not any(map(is_invented, model.populations)):
            return model
        populations = [evolve(one, unnamed=True) if is_invented(one) else one for one in model.populations]
        with collected_warnings():  # they have just been given
            return evolve(model, populations=populations)

    return marking


def _simplify(system: System) -> tuple[list[AnyFlow], list[Proof]]:
    """Rewrite the shares and the redundant totals in place. Returns the flows taken out, and the other proofs."""
    outline = Outline(Equations(system))
    flows = conserve_shares(outline)
    if flows:
        outline = Outline(Equations(system))
    proofs = _proofs(outline)
    redundant = [one for one in proofs if one.remainder.name is None and USUAL_NAME.match(one.remainder.total)]
    if not redundant:
        return flows, proofs
    with_remainders(system, redundant)
    for proof in redundant:
        system.note(_reading(proof.remainder))
    return flows, _proofs(Outline(Equations(system)))


def _proofs(outline: Outline) -> list[Proof]:
    """The remainders that can be proved, of which no two share a compartment."""
    equations = outline.equations
    suspects = [name for name in equations.states if outline.may_hide_a_remainder(name)]
    candidates = [*candidates_from_brackets(equations, suspects), *candidates_from_totals(outline)]
    candidates += candidates_from_dilution(outline)
    # A total's own logistic growth must not claim it as a member first.
    candidates.sort(key=lambda candidate: (not equations.moves(candidate.whole), -len(candidate.members)))
    proofs = []
    taken: set[str] = set()
    for candidate in dict.fromkeys(candidates):
        is_free = taken.isdisjoint(candidate.members) and str(candidate.whole) not in taken
        proof = proved(outline, candidate, taken) if is_free else None
        if proof is not None:
            proofs.append(proof)
            taken.update(proof.remainder.compartments, [proof.remainder.total, str(proof.remainder.name)])
    return proofs


def _with_remainders(
    system: System, infected: list[str] | None, recover: Recover, flows: list[AnyFlow], proofs: list[Proof]
) -> Model | None:
    """The model that stands for the full one; None if no remainder turns out to hold hosts."""
    if any(proof.remainder.name in (infected or ()) for proof in proofs):
        # R0 needs every infected compartment in the state.
        proofs = [proof for proof in proofs if proof.holds_hosts(infected or ())]
        return _full_model(_copied(system), infected, recover, flows, proofs)

    with collected_warnings():
        literal = _with_flows(recover, _copied(system, _Trial), infected, flows)
    system = _copied(system)
    constants = Equations(system).sums
    if hiding := constants - literal.parameters.keys():
        write_out(system, hiding)
        proofs = _proofs(Outline(Equations(system)))
    known = literal.network.infected
    proofs = [proof for proof in proofs if proof.holds_hosts(known)]
    if not proofs:
        return None

    if infected is None:
        with collected_warnings():
            inferred = _full_model(_copied(system, _Trial), None, recover, flows, proofs).network.infected
        is_typed = inferred <= set(literal.network.states)
        if known and not (inferred and is_typed):
            infected = sorted(known)
        elif not is_typed:
            return None
    full = _full_model(system, infected, recover, flows, proofs)
    with collected_warnings():  # the full model has given them
        return typed_form(full, literal, [proof.remainder for proof in proofs])


def _full_model(
    system: System, infected: list[str] | None, recover: Recover, flows: list[AnyFlow], proofs: list[Proof]
) -> Model:
    with_remainders(system, proofs)
    for proof in proofs:
        system.note(_reading(proof.remainder))
    return _with_flows(recover, system, infected, [*flows, *(flow for proof in proofs for flow in proof.flows)])


def _with_flows(recover: Recover, system: System, infected: list[str] | None, flows: Sequence[AnyFlow]) -> Model:
    """The system's model with flows that were taken out of its equations, in whose rates a helper may have gone."""
    if not flows:
        return recover(system, infected)
    equations = Equations(_copied(system))
    model = recover(system, infected)
    gone = equations.scope.formulas.keys() - model.network.definitions.keys()
    added = [evolve(flow, rate=equations.opened(flow.rate, gone)) for flow in flows]  # type: ignore[union-attr,call-arg]
    with collected_warnings():
        return model.with_flows(added)


def _reading(remainder: Remainder) -> Reading:
    whole = text_of(remainder.whole)
    members = " + ".join(remainder.members)
    if remainder.name is None:
        statement = f"The equation of {whole} is the sum of others, so {whole} is the total {members}."
    else:
        difference = " - ".join([whole, *remainder.members])
        kind = "total" if remainder.whole_is_typed else "constant total"
        statement = (
            f"{whole} is the {kind} of {members} and of a compartment that has no equation, "
            f"{remainder.name} = {difference}. The flows are those of the model with {remainder.name} in it."
        )
    if remainder.whole.is_Symbol:
        change = f"Write own({whole}) for {whole} in an equation to have them read as they stand."
    else:
        change = f"Write own(K) for {whole}, with K = {whole}, to have the equations read as they stand."
    return Reading("totals", statement, change)
