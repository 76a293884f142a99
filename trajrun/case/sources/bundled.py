"""The cases that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries copies of the checkout's configs/ and data/.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def bundled_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "configs").glob("*.yaml"))}
