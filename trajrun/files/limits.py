"""Limits far above real use, so that a wrong file is refused instead of filling the memory."""

from pathlib import Path

from trajrun.errors import refusal

MEGABYTE = 1_000_000
YAML_BYTES = 10 * MEGABYTE
YAML_DEPTH = 30
YAML_VALUES = 500_000
TABLE_BYTES = 200 * MEGABYTE
TABLE_CELLS = 20_000_000
STEPS = 1_000_000
MODEL_SIZE = 10_000_000  # assets and flows, times time steps
NOISE = 1e-9  # by which a computed share may miss its range


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            cause = "this is not a file" if path.exists() else "there is no such file"
            raise refusal(path, cause, "Paths are relative to the file that holds them.")
        check_bytes(path, path.stat().st_size, limit)
        return path.read_bytes()
    except OSError as error:
        raise refusal(path, f"it cannot be read ({error.strerror})") from None


def check_bytes(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise refusal(
            path,
            f"it holds {size / MEGABYTE:,.1f} MB, above the limit of {limit // MEGABYTE} MB",
            "Keep only the data that the case uses.",
        )


def check_cells(path: Path, cells: int) -> None:
    if cells > TABLE_CELLS:
        raise refusal(
            path,
            f"it holds more than the limit of {TABLE_CELLS:,} cells",
            "Keep only the rows and columns that the case uses.",
        )
