"""The list of the faces that can hold an equilibrium.

The list depends on a model's values as well as its structure: a rate `a + b*I` fills an empty face only if a is not 0.
Making it takes longer than searching it, and a sweep needs it for thousands of models. So a list is kept with the
evidence that it was made from, and another model takes it only if its own values give the very same evidence.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np
from attrs import define, frozen

from epicompose.analysis.structure.filling import Filling, Tendency
from epicompose.arrays import Indices, Mask
from epicompose.compiler.evaluator import Evaluator, per_structure

MAX_FACES = 256  # eight separate groups, each present or absent; every face costs a search of its own
_MOST_KEPT_LISTS = 4  # for one structure; a sweep meets a new list only where a rate becomes 0 or changes sign
_FACES_CHECKED_AT_ONCE = 128  # bounds the memory that their sampled fluxes take


@frozen(eq=False)
class FaceList:
    """Faces, smallest first, and all that they were derived from."""

    faces: tuple[Mask, ...]
    #: False if there were too many to list
    complete: bool
    #: the faces whose tendencies were asked for, a row each, and the answers
    asked: Mask
    answers: Tendency

    def holds_for(self, filling: Filling) -> bool:
        """Whether another model gives the same answers, and so would be led step by step to the same list."""
        for first in range(0, len(self.asked), _FACES_CHECKED_AT_ONCE):
            rows = slice(first, first + _FACES_CHECKED_AT_ONCE)
            found = filling.tendencies(self.asked[rows])
            if (found.fills != self.answers.fills[rows]).any() or (found.drains != self.answers.drains[rows]).any():
                return False
        return True


@define
class _Candidates:
    """Lists made for other models, newest first. A race between threads can only lose one, which is made again."""

    lists: tuple[FaceList, ...] = ()


@per_structure
def _candidates(evaluator: Evaluator, infected: bytes, naive: bytes, base: bytes) -> _Candidates:
    return _Candidates()


def face_list(evaluator: Evaluator, filling: Filling, *, naive: Mask, base: Mask, infected: Mask) -> FaceList:
    """The faces that grow from `base` as `naive` and `infected` compartments are added to it."""
    candidates = _candidates(evaluator, infected.tobytes(), naive.tobytes(), base.tobytes())
    known = candidates.lists
    for candidate in known:
        if candidate.holds_for(filling):
            return candidate
    made = _make_list(evaluator, filling, naive, base, infected)
    candidates.lists = (made, *known)[:_MOST_KEPT_LISTS]
    return made


def _make_list(evaluator: Evaluator, filling: Filling, naive: Mask, base: Mask, infected: Mask) -> FaceList:
    """This may learn of the model's values through `filling` alone, since that keeps the evidence."""
    grown, complete = _grown_from(filling, base, founders=np.flatnonzero(naive | infected))
    nobody = np.zeros_like(base)
    seeds = [nobody, naive, naive | infected]
    if base.any():  # infection without the base, which none of those grown from it can be
        seeds += [_with(nobody, founder) for founder in np.flatnonzero(infected)[:MAX_FACES]]
    faces = _distinct([*grown, *map(filling.sustained, seeds)])

    # A face without infection counts only if a naive population can reach it, as it cannot reach R in SIR.
    beyond_naive = ~filling.closure(naive)
    faces = [face for face in faces if (face & infected).any() or not (face & beyond_naive).any()]
    for population in _sealed_populations(evaluator, base):
        faces = [face for face in faces if (face & population).any()]
    faces.sort(key=np.count_nonzero)

    asked = np.array([np.frombuffer(face, dtype=bool) for face in filling.asked])
    fills = np.array([answer.fills for answer in filling.asked.values()])
    drains = np.array([answer.drains for answer in filling.asked.values()])
    return FaceList(tuple(faces[: 2 * MAX_FACES]), complete, asked, Tendency(fills, drains))


def _grown_from(filling: Filling, base: Mask, founders: Indices) -> tuple[list[Mask], bool]:
    """The faces found by adding one founder at a time to each face found; and whether that came to an end.

    The loop is written out, as it must stop at MAX_FACES in the middle of a ring, and keep the order of discovery.
    """
    first = filling.sustained(base)
    found = {first.tobytes(): first}
    pending = deque([first])
    while pending and len(found) < MAX_FACES:
        face = pending.popleft()
        for founder in founders[~face[founders]]:
            larger = filling.sustained(_with(face, founder))
            if larger.tobytes() not in found:
                found[larger.tobytes()] = larger
                pending.append(larger)
    return list(found.values()), not pending


def _with(face: Mask, founder: int) -> Mask:
    larger = face.copy()
    larger[founder] = True
    return larger


def _distinct(faces: Iterable[Mask]) -> list[Mask]:
    return list({face.tobytes(): face for face in faces}.values())


def _sealed_populations(evaluator: Evaluator, base: Mask) -> list[Mask]:
    """The populations that have members in `base` and that no flow leaves, so that they cannot vanish."""
    network = evaluator.model.network
    population_of: dict[str | None, str] = {node.name: node.population for node in network.nodes}
    sealed = {network.nodes[i].population for i in np.flatnonzero(base)}
    for edge in network.edges:
        if edge.source is not None and population_of[edge.source] != population_of.get(edge.target):
            sealed.discard(population_of[edge.source])
    populations = np.array([node.population for node in network.nodes])
    return [populations == name for name in sealed]
