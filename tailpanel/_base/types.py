"""Types shared by every layer."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]
Shape: TypeAlias = tuple[int, ...]
Region: TypeAlias = tuple[slice, ...]


class Simulator(ABC):
    """What the analyses ask of a model, so that they need not import the models."""

    @abstractmethod
    def simulate(self, n: int, *, size: int = 1, seed: int = 0, chunks: Any = None) -> Any: ...
