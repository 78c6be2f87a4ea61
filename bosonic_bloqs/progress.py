"""The progress bar for long work."""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def progress(items: Iterable[T], label: str, *, total: int | None = None) -> Iterable[T]:
    """`items`, with a bar on standard error once the loop has run for two seconds.

    Set the environment variable `TQDM_DISABLE=1` to silence it.
    """
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=2.0, leave=False)
