"""A progress bar that stays out of sight unless a person is waiting."""

import contextlib
import sys
from collections.abc import Callable, Iterator

_PATIENCE = 1.0  # seconds


@contextlib.contextmanager
def progress_bar(total: int | None, unit: str, show: bool | None = None) -> Iterator[Callable[[int], object]]:
    """Yield `advance(count)`. If `show` is None, the bar appears only on a terminal, after a second of work."""
    if not (show or (show is None and sys.stderr is not None and sys.stderr.isatty())):
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=True, delay=0 if show else _PATIENCE, leave=bool(show)) as bar:
        yield bar.update
