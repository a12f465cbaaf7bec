"""A progress bar for runs that turn out to be long."""

import sys
import threading
import time
from typing import Any

_DELAY = 1.0  # seconds before the bar appears unasked
_FORMAT = "simulating {percentage:3.0f}%|{bar:25}| {elapsed} gone, {remaining} left"


class _NotebookLine:
    """A file for tqdm that rewrites one output in place.

    The output starts and ends empty, so neither nbval nor the saved notebook sees that there was a bar.
    """

    encoding = "utf-8"

    def __init__(self) -> None:
        from IPython.display import display

        self.handle = display({}, raw=True, display_id=True)

    def write(self, text: str) -> None:
        self.handle.update({"text/plain": text.strip()} if text.strip() else {}, raw=True)

    def flush(self) -> None:
        pass


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class Progress:
    """A bar that any thread may advance. With `show=None` it appears after a second, if anyone can see it."""

    def __init__(self, total: int | None, show: bool | None, layout: str = _FORMAT) -> None:
        self.total = total
        self.layout = layout
        self.done = 0
        self.bar = None
        self.enabled = (_in_notebook() or sys.stderr and sys.stderr.isatty()) if show is None else show
        self.due = time.monotonic() + (0 if show else _DELAY)
        self.lock = threading.Lock()

    def advance(self, amount: int) -> None:
        if not self.enabled:
            return
        with self.lock:
            self.done += amount
            if self.bar is not None:
                self.bar.update(amount)
            elif self.enabled and time.monotonic() >= self.due:
                self.bar = self._open()

    def _open(self) -> Any:
        from tqdm import tqdm

        file: Any = _NotebookLine() if _in_notebook() else sys.stderr
        return tqdm(
            total=self.total,
            initial=self.done,
            file=file,
            leave=False,
            bar_format=self.layout,
            mininterval=0.25,
        )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.enabled = False
            if self.bar is not None:
                self.bar.close()
