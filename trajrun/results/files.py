"""Files and folders that appear whole or not at all."""

import contextlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from trajrun.errors import refusal

UNFINISHED = ".unfinished-"
RETRY_SECONDS = (0.02, 0.1, 0.3)
_OF_THE_SYSTEM = {"lost+found", ".DS_Store", "System Volume Information", "$RECYCLE.BIN"}


@contextlib.contextmanager
def staging(target: Path) -> Iterator[Path]:
    """A path beside `target` to write to and rename; whatever is left there is removed."""
    scratch = target.parent / f"{UNFINISHED}{uuid.uuid4().hex[:12]}{target.suffix}"
    try:
        yield scratch
    except OSError as error:
        cause = f"it cannot be written ({error.strerror or error})"
        raise refusal(target, cause, "Make room or choose another place, and run again.") from None
    finally:
        with contextlib.suppress(OSError):
            remove(scratch)


@contextlib.contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    with staging(target) as scratch:
        yield scratch
        flush(scratch)
        _replace(scratch, target)


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while another program, often a virus scanner, has the target open."""
    for pause in RETRY_SECONDS:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def exchange(folder: Path, own_names: Iterable[str], new: Path, head: str) -> None:
    """The entries of `new` replace the folder's own. The head leaves first and comes last."""
    incoming, old = list(new.iterdir()), new / "replaced"
    old.mkdir()
    leaving = sorted((n for n in own_names if os.path.lexists(folder / n)), key=lambda n: n != head)
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(path, folder / path.name) for path in sorted(incoming, key=lambda p: p.name == head)]
    with contextlib.ExitStack() as undo:
        for source, target in moves:
            _replace(source, target)
            undo.callback(target.replace, source)
        undo.pop_all()


def names_in(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir()} - _OF_THE_SYSTEM


def remove_if_empty(folder: Path) -> None:
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def flush(path: Path) -> None:
    """A rename may reach the disk before the content does, unless that is forced first."""
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file():
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_text(text: str, target: Path, encoding: str = "utf-8") -> None:
    with whole_file(target) as scratch:
        scratch.write_text(text, encoding=encoding)


def write_json(data: Any, target: Path) -> None:
    write_text(json.dumps(data, indent=1), target)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = "it is missing" if not path.exists() else f"it is damaged ({error!r:.200})"
        raise refusal(path, cause, "Restore it from a copy, or solve again.") from None


def check_writable(target: Path) -> None:
    """Fail before a long solve, not after it."""
    with staging(target) as scratch:
        scratch.mkdir(parents=True)
