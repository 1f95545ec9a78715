"""What can be reached from given starts, in any graph that is given by its neighbours."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def rings(starts: Iterable[T], neighbours: Callable[[T], Iterable[T]]) -> Iterator[set[T]]:
    """Breadth-first search: the starts, then all that is one step away, then two steps, and so on."""
    ring = set(starts)
    seen = set(ring)
    while ring:
        yield ring
        ring = {other for member in ring for other in neighbours(member) if other not in seen}
        seen |= ring


def reachable(starts: Iterable[T], neighbours: Callable[[T], Iterable[T]]) -> set[T]:
    """The starts, and all that any number of steps leads to."""
    return {member for ring in rings(starts, neighbours) for member in ring}
