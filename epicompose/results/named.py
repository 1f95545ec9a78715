"""The base of results that are read like a dictionary."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, TypeVar

from epicompose.errors import UnknownName, suggestion

T = TypeVar("T")


class Named(Mapping[str, T]):
    """A subclass has the field `_by_name`, and says in `_KEYS` what its keys are."""

    __slots__ = ()
    _KEYS: ClassVar[str]
    _by_name: dict[str, T]

    def __getitem__(self, name: str) -> T:
        if name not in self._by_name:
            raise UnknownName(f"{name!r} is not {self._KEYS}.{suggestion(name, self._by_name)}")
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)
