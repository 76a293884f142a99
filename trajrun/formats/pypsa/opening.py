"""A network, read by PyPSA itself: offline, and without a trace in the caller's logging."""

import contextlib
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from trajrun.errors import Findings, InputError, missing_extra, refusal
from trajrun.formats.pypsa.cells import check_cells
from trajrun.formats.pypsa.folder import check_folder

OWN_CARRIER = "carrier_as_given"  # PyPSA fills an empty one with that of the bus
_lock = threading.Lock()  # PyPSA's options and loggers are global
_MEND = "Save it again with PyPSA's export_to_netcdf or export_to_csv_folder."
# What PyPSA says of every older file, and of what the reader names itself.
_ROUTINE = ("Importing network from PyPSA version", "have buses which are not defined")


def is_network(path: Path) -> bool:
    if path.is_dir():
        return (path / "buses.csv").is_file() and not any(path.glob("asset.*"))
    return path.suffix.lower() == ".nc"


def open_network(path: Path, findings: Findings) -> Any:
    if not path.exists():
        raise refusal(
            path, "there is no such file", "Paths are relative to the file that holds them."
        )
    if path.is_dir():
        check_folder(path, findings)
    with _lock, _listening() as records, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            import pypsa
        except ImportError:
            raise missing_extra(path, "reading a PyPSA network", "pypsa") from None
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network()
                if path.is_dir():
                    check_cells(path, network, findings)
                    network.import_from_csv_folder(path.resolve())
                else:
                    network.import_from_netcdf(path.resolve())
                for table in (network.c.links.static, network.c.stores.static):
                    table[OWN_CARRIER] = table["carrier"]
                network.calculate_dependent_values()
        except InputError:
            raise
        except Exception as error:  # of any kind, from pandas, netCDF or PyPSA
            cause = f"PyPSA cannot read it ({type(error).__name__}: {_first_line(str(error))})"
            raise refusal(path, cause, _MEND) from None
    if network.c.buses.static.empty:
        raise refusal(path, "it holds no buses, so it is no PyPSA network", _MEND)
    _drop_former_set_points(network, records, path, findings)
    for record in records:
        text = " ".join(record.getMessage().split())[:300].rstrip(".")
        if record.levelno >= logging.ERROR:
            findings.fault(path, f"PyPSA says: {text}", _MEND)
        elif not any(words in text for words in _ROUTINE):
            findings.notice(f"{path}: PyPSA says: {text}.")
    return network


def _drop_former_set_points(
    network: Any, records: list[logging.LogRecord], path: Path, findings: Findings
) -> None:
    """PyPSA tells a file's version only in its log. 0.0.0 stands for none."""
    said = (re.search(r"from PyPSA version v?(0\.[1-9][\d.]*)", r.getMessage()) for r in records)
    if (version := next(filter(None, said), None)) is None:
        return
    for kind in ("Generator", "Link", "StorageUnit", "Store"):
        table = network.components[kind].static
        if count := int((is_zero := table["p_set"] == 0).sum()):
            table.loc[is_zero, "p_set"] = float("nan")
            text = f"0 meant none in PyPSA {version[1]}, so it is left out {count:,} times."
            findings.notice(f"{path}, {kind}, p_set: {text}")


def one_scenario(network: Any, name: str) -> Any:
    with _lock, _listening(), warnings.catch_warnings(action="ignore"):
        one = network.get_scenario(name)
        one.calculate_dependent_values()
    return one


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0][:200].rstrip(".")


@contextlib.contextmanager
def _listening() -> Iterator[list[logging.LogRecord]]:
    records: list[logging.LogRecord] = []
    handler, logger, root = logging.Handler(), logging.getLogger("pypsa"), logging.getLogger()
    handler.emit = records.append  # type: ignore[assignment]
    before, placeholder = (logger.level, logger.propagate), logging.NullHandler()
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logger.addHandler(handler)
    root.addHandler(placeholder)  # or PyPSA would configure the root logger
    try:
        yield records
    finally:
        root.removeHandler(placeholder)
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        logger.propagate = before[1]
