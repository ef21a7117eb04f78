"""Files that stand for a user's objects, for as long as the interpreter runs."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

CONTENTS: dict[str, str] = {}
"""By path, what was written there."""


@functools.cache
def _folder(process: int) -> Path:
    folder = tempfile.mkdtemp(prefix="hopcache-")
    # A fork inherits this handler, and must not remove its parent's files.
    atexit.register(lambda: shutil.rmtree(folder, True) if os.getpid() == process else None)
    return Path(folder)


def keep(text: str) -> str:
    path = _folder(os.getpid()) / f"graph-{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    if CONTENTS.setdefault(str(path), text) is text and not path.exists():
        path.write_text(text, encoding="utf-8")
    return str(path)
