"""Reading a system as the model that it stands for. docs/implied.md gives the algebra."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import TypeAlias

from attrs import evolve, fields

from epicompose.errors import LimitExceeded, collected_warnings
from epicompose.model.compartments import Population
from epicompose.model.flat.readings import Reading
from epicompose.model.flows import AnyFlow
from epicompose.model.model import Model
from epicompose.recovery.implied.brackets import candidates_from_brackets
from epicompose.recovery.implied.full_system import with_remainders
from epicompose.recovery.implied.outline import Outline
from epicompose.recovery.implied.proof import Proof
from epicompose.recovery.implied.remainders import proved
from epicompose.recovery.implied.shares import candidates_from_dilution, conserve_shares
from epicompose.recovery.implied.stated_shares import departures_among_transfers, take_out
from epicompose.recovery.implied.terms import Equations, sum_of, write_out
from epicompose.recovery.implied.totals import USUAL_NAME, candidates_from_totals
from epicompose.recovery.implied.typed_form import typed_form
from epicompose.recovery.implied.wording import doubt_of, reading_of
from epicompose.recovery.system import System, unused_name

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
    if diluted := _with_stated_dilution(system, infected, recover):
        return diluted
    if not any(system.changes.values()):  # stated transfers leave nothing else implied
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


def _with_stated_dilution(system: System, infected: list[str] | None, recover: Recover) -> Model | None:
    """The model of shares whose deaths are stated as transfers; None if there is no sign of such.

    Each of those transfers looks like an infection. So they are taken for deaths only if no cycle of transmission is
    settled with them, and one is without them.
    """
    choices = departures_among_transfers(system)
    if not choices or _trial(recover, system, None, []).network.infected:
        return None
    for departures in choices:
        undiluted = _copied(system)
        flows = take_out(undiluted, departures)
        if _trial(recover, undiluted, None, []).network.infected:
            return _with_flows(_marking_invented_names(recover, system), undiluted, infected, flows)
    return None


def _trial(recover: Recover, system: System, infected: list[str] | None, flows: list[AnyFlow]) -> Model:
    """The model of a system as it stands, made in silence.

    While the infected are still to be inferred, the stated new infections are left out, since they must enter those.
    """
    trial = _copied(system, _Trial)
    if infected is None:
        trial.new_infections = {}
    with collected_warnings():
        return _with_flows(recover, trial, infected, flows)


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
        system.note(reading_of(proof.remainder))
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

    literal = _trial(recover, system, infected, flows)
    known = literal.network.infected
    shown = _copied(system)
    if hiding := Equations(shown).sums - literal.parameters.keys():
        write_out(shown, hiding)
        proofs = _proofs(Outline(Equations(shown)))
    proofs = [proof for proof in proofs if (proof.holds_hosts(known) if known else proof.may_hold_hosts())]
    if not proofs:
        return None

    # The infected of the typed equations stand, unless the full model settles its own among the typed compartments.
    chosen = infected
    if infected is None:
        inferred = _infected_in_full(shown, recover, flows, proofs)
        is_typed = inferred <= set(literal.network.states)
        if known and not (inferred and is_typed):
            chosen = sorted(known)
        elif not is_typed:
            return None
        proofs = _of_hosts(proofs, set(chosen or inferred), [system, shown])
    elif not infected:
        proofs = [proof for proof in proofs if proof.holds_hosts(())]
    if not proofs:
        return None

    proofs = _keep_population_names(shown, literal, proofs)
    full = _full_model(shown, chosen, recover, flows, proofs)
    if infected is None and system.new_infections:
        literal = _trial(recover, system, sorted(full.network.infected), flows)
    with collected_warnings():  # the full model has given them
        return typed_form(full, literal, proofs)


def _infected_in_full(system: System, recover: Recover, flows: list[AnyFlow], proofs: list[Proof]) -> frozenset[str]:
    full = _copied(system)
    with_remainders(full, proofs)
    return _trial(recover, full, None, _all_flows(flows, proofs)).network.infected


def _of_hosts(proofs: list[Proof], inferred: set[str], systems: list[System]) -> list[Proof]:
    """The proofs whose remainders surely hold hosts. The systems are told of each that may be room to grow instead."""
    sure = []
    for proof in proofs:
        if proof.may_be_crowding(inferred):
            for system in systems:
                system.note(doubt_of(proof.remainder))
        elif proof.is_borne_out_by(inferred):
            sure.append(proof)
    return sure


def _keep_population_names(system: System, literal: Model, proofs: list[Proof]) -> list[Proof]:
    """A population that no remainder touches has the same name in the full model, so no new total may take it."""
    involved = {name for proof in proofs for name in proof.remainder.compartments}
    taken = {proof.remainder.total for proof in proofs}
    kept = set()
    for population in literal.populations:
        members = [member.name for member in population.compartments]
        if involved.isdisjoint(members):
            kept.add(population.name)
            if len(members) > 1 and population.name not in system:
                system.values[population.name] = sum_of(members)

    renamed = []
    for proof in proofs:
        remainder = proof.remainder
        if remainder.total in kept:
            remainder = evolve(remainder, total=unused_name(f"N_{remainder.name}", system, kept, taken))
        renamed.append(evolve(proof, remainder=remainder))
    return renamed


def _all_flows(flows: list[AnyFlow], proofs: list[Proof]) -> list[AnyFlow]:
    return [*flows, *(flow for proof in proofs for flow in proof.flows)]


def _full_model(
    system: System, infected: list[str] | None, recover: Recover, flows: list[AnyFlow], proofs: list[Proof]
) -> Model:
    with_remainders(system, proofs)
    for proof in proofs:
        system.note(reading_of(proof.remainder))
    return _with_flows(recover, system, infected, _all_flows(flows, proofs))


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
