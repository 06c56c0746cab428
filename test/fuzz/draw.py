"""Random choices that can be replayed."""
import random
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar('T')


class Draw:
    """Records each choice as a number, or repeats the numbers that it is given.

    A failing case is shrunk by setting its numbers to zero or dropping them. So zero must be the
    simplest choice: the first item of a list, the lowest integer, and "no".
    """

    def __init__(self, seed: str = '', given: Sequence[int] | None = None) -> None:
        self._random = random.Random(seed)
        self._given = given
        self.made: list[int] = []

    def _take(self, count: int, fresh: int) -> int:
        at = len(self.made)
        if self._given is not None:
            fresh = self._given[at] % count if at < len(self._given) else 0
        self.made.append(fresh)
        return fresh

    def between(self, low: int, high: int) -> int:
        count = high - low + 1
        return low + self._take(count, int(self._random.random() * count))

    def chance(self, share: float) -> bool:
        return self._take(2, int(self._random.random() < share)) == 1

    def pick(self, items: Sequence[T]) -> T:
        return items[self.between(0, len(items) - 1)]

    def weighted(self, *pairs: tuple[float, T]) -> T:
        """Picks from pairs of a weight and an item. An item of weight zero is never picked."""
        weights, items = zip(*(pair for pair in pairs if pair[0] > 0))
        fresh = self._random.choices(range(len(items)), weights)[0]
        item: T = items[self._take(len(items), fresh)]
        return item

    def one_of(self, *pairs: tuple[float, Callable[[], str]]) -> str:
        """Like weighted(), for texts that make choices of their own: only one of them is made."""
        return self.weighted(*pairs)()
