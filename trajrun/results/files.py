"""Files and folders that appear whole or not at all."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from trajrun.errors import refusal

UNFINISHED = ".unfinished-"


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
        scratch.replace(target)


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


def write_parquet(table: pd.DataFrame, target: Path) -> None:
    with whole_file(target) as scratch:
        table.to_parquet(scratch, index=False)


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
