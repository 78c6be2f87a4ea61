"""The progress bar for long work."""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_SHOWING: ContextVar[bool] = ContextVar("showing", default=False)


def progress(items: Iterable[T], label: str, *, total: int | None = None) -> Iterator[T]:
    """`items`, with a bar on standard error once the loop has run for two seconds.

    Only the outermost loop of several turns gets a bar, since notebooks cannot nest them. Set the
    environment variable `TQDM_DISABLE=1` to silence it.
    """
    from tqdm import tqdm

    bar = tqdm(items, desc=label, total=total, delay=2.0, leave=False, position=0)
    if _SHOWING.get() or bar.total == 1:
        bar.close()
        yield from items
        return
    _SHOWING.set(True)
    try:
        yield from bar
    finally:
        _SHOWING.set(False)
