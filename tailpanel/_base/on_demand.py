"""A sequence whose items are too large to hold all at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

_T = TypeVar("_T")


@dataclass(frozen=True)
class OnDemand(Sequence[_T]):
    """Each item is made from its position whenever it is asked for."""

    make: Callable[[int], _T]
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, position: Any) -> Any:
        return self.make(range(self.length)[position])
