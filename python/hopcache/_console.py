"""Notes and progress on standard error."""

import gc
import sys
import time

# Work that ends sooner shows no progress, and a line is redrawn no more often.
_QUIET_SECONDS = 0.5


class Console:
    """`progress` is by default shown on a terminal and in a notebook."""

    def __init__(self, progress: bool | None = None, *, notes: bool = True) -> None:
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._has_progress = is_watched if progress is None else progress
        self._has_notes = notes
        self._drawn_at = time.monotonic()
        self._width = 0

    def __enter__(self) -> "Console":
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("")

    def show(self, notes: list[str], label: str, done: int, total: int | None) -> None:
        for note in notes if self._has_notes else []:
            self._draw("")
            text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in note)
            print(f"note: {text}", file=sys.stderr)
        if self._has_progress and label and time.monotonic() - self._drawn_at > _QUIET_SECONDS:
            self._draw(f"{label} {done:,}" + (f"/{total:,}" if total else ""))
            self._drawn_at = time.monotonic()

    def _draw(self, line: str) -> None:
        if line or self._width:
            print(f"\r{line:<{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = len(line)


_inherited: list[object] = []


def after_fork() -> None:
    """Prepare the copy of the interpreter from which a lab's processes are forked."""
    # A collection would write to every object, and so copy all memory into each node.
    gc.freeze()
    # A notebook's streams need threads that the copy lacks. Closing them would flush them twice.
    _inherited.extend([sys.stdout, sys.stderr])
    sys.stdout = sys.stderr = open(2, "w", buffering=1, errors="backslashreplace", closefd=False)
