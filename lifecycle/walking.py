"""The one walk through a graph of any kind."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def reachable(starts: Iterable[T], following: Callable[[T], Iterable[T]]) -> Iterator[T]:
    """Yield the starts and all that `following` leads to from them, each once, in a fixed order."""
    seen = set(stack := list(dict.fromkeys(starts)))
    while stack:
        yield (item := stack.pop())
        for each in following(item):
            if each not in seen:
                seen.add(each)
                stack.append(each)
