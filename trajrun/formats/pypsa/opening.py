"""A network, read by PyPSA itself: offline, and without a trace in the caller's logging."""

import contextlib
import copy
import hashlib
import logging
import sys
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from trajrun.errors import Findings, InputError, missing_extra, refusal
from trajrun.formats.pypsa.cells import check_cells, restore_countries
from trajrun.formats.pypsa.contents import Contents, version_of
from trajrun.formats.pypsa.folder import check_folder, check_snapshots, folder_contents
from trajrun.formats.pypsa.strays import check_files, check_series_columns, check_variables
from trajrun.formats.pypsa.versions import restate

OWN_CARRIER = "carrier_as_given"  # PyPSA fills an empty one with that of the bus
IN_MEMORY = Path("the network")  # in place of a file's name
_FLAGS = "_linearized_uc", "_multi_invest"
_lock = threading.Lock()  # PyPSA's options and loggers are global
_MEND = "Save it again with PyPSA's export_to_netcdf or export_to_csv_folder."
# What PyPSA says of every older file, and of what the reader names itself.
_ROUTINE = (
    "Importing network from PyPSA version",
    "have buses which are not defined",
    "are not in main components dataframe",
)


def is_network(path: Path) -> bool:
    if path.is_dir():
        return (path / "buses.csv").is_file() and not any(path.glob("asset.*"))
    return path.suffix.lower() == ".nc"


def is_in_memory(source: object) -> bool:
    """Whoever holds a network has imported PyPSA, which takes seconds."""
    return isinstance(source, getattr(sys.modules.get("pypsa"), "Network", ()))


def digest_of(path: Path) -> str:
    """Of a network's file, or of the tables in its folder."""
    digest = hashlib.sha256()
    for file in sorted(path.glob("*.csv")) if path.is_dir() else [path]:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def copy_of(network: Any) -> Any:
    """Without the model of an earlier optimize(), which a solver may hold."""
    return copy.deepcopy(network, {id(network._model): None})


def opened_copy(given: Any) -> Any:
    """Of a network in memory, as `open_network` gives one."""
    if given.c.buses.static.empty:
        raise refusal(IN_MEMORY, "it holds no buses", "Add them.")
    with quietly():
        network = copy_of(given)
        flags = {name: getattr(given, name, 0) for name in _FLAGS}
        solved = {"objective": given._objective} if given.is_solved else {}
        _settle_flags(network, Contents(IN_MEMORY, flags | solved))
        _keep_own_carriers(network)
        network.calculate_dependent_values()
    return network


def open_network(path: Path, findings: Findings) -> Any:
    if not path.exists():
        raise refusal(
            path, "there is no such file", "Paths are relative to the file that holds them."
        )
    if path.is_dir():
        check_folder(path, findings)
    with quietly() as records:
        try:
            import pypsa
        except ImportError:
            raise missing_extra(path, "reading a PyPSA network", "pypsa") from None
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network()
                _read(network, path, findings)
        except InputError:
            raise
        except Exception as error:  # of any kind, from pandas, netCDF or PyPSA
            cause = f"PyPSA cannot read it ({type(error).__name__}: {_first_line(str(error))})"
            raise refusal(path, cause, _MEND) from None
    for record in records:
        text = " ".join(record.getMessage().split())[:300].rstrip(".")
        if record.levelno >= logging.ERROR:
            findings.fault(path, f"PyPSA says: {text}", _MEND)
        elif not any(words in text for words in _ROUTINE):
            findings.notice(f"{path}: PyPSA says: {text}.")
    return network


def _read(network: Any, path: Path, findings: Findings) -> None:
    contents = (_checked_folder if path.is_dir() else _checked_netcdf)(network, path, findings)
    findings.raise_faults()
    for kind in ("LineType", "TransformerType"):  # or PyPSA's own would stand for the file's
        types = network.components[kind]
        own = types.static.index.intersection(contents.names.get(types.list_name, []))
        network.remove(kind, own)
    if path.is_dir():
        network.import_from_csv_folder(path.resolve())
        restore_countries(path, network, findings)
    else:
        network.import_from_netcdf(path.resolve())
    check_series_columns(network, contents, findings)
    _settle_flags(network, contents)
    _notice_losses(network, contents, findings)
    _keep_own_carriers(network)
    restate(network, contents, findings)
    network.calculate_dependent_values()


def _keep_own_carriers(network: Any) -> None:
    for table in (network.c.links.static, network.c.stores.static):
        table[OWN_CARRIER] = table["carrier"]


def _checked_folder(network: Any, path: Path, findings: Findings) -> Contents:
    check_cells(path, network, findings)
    contents = folder_contents(path, [kind.list_name for kind in network.components.values()])
    _check_whole(network, contents)
    check_files(network, contents, findings)
    check_snapshots(network, contents, findings)
    return contents


def _checked_netcdf(network: Any, path: Path, findings: Findings) -> Contents:
    with xr.open_dataset(path.resolve(), decode_cf=False) as data:
        own = (name for name in data.attrs if name.startswith("network_"))
        contents = Contents(path, {name.removeprefix("network_"): data.attrs[name] for name in own})
        dimensions = {str(name): tuple(map(str, data[name].dims)) for name in data.data_vars}
        for table in (kind.list_name for kind in network.components.values()):
            if f"{table}_i" in data.coords:
                contents.names[table] = data[f"{table}_i"].values.tolist()
            for name in (name for name in dimensions if name.startswith(f"{table}_")):
                contents.given[table, name.removeprefix(f"{table}_")] = True
    _check_whole(network, contents)
    check_variables(network, dimensions, contents, findings)
    return contents


def _check_whole(network: Any, contents: Contents) -> None:
    if not contents.names.get("buses"):
        raise refusal(contents.path, "it holds no buses, so it is no PyPSA network", _MEND)
    installed = network.pypsa_version
    if contents.version and contents.version[:2] > version_of(installed)[:2]:
        saved = contents.attributes["pypsa_version"]
        cause = f"PyPSA {saved} saved it, and {installed} would pass over what is new since"
        raise refusal(contents.path, cause, "Upgrade PyPSA.")


def _settle_flags(network: Any, contents: Contents) -> None:
    """optimize() leaves two of its options in a network. One that was never solved has 0 too."""
    flags = {name: contents.attributes.get(name) for name in _FLAGS}
    for name, value in flags.items():
        if value not in (None, 0, 1):
            raise refusal(f"{contents.path}, {name}", f"'{value}' is no flag", "Write 0 or 1.")
    is_without_periods = contents.is_solved and flags["_multi_invest"] == 0
    if is_without_periods and len(network.periods) > 1:
        cause = "trajrun does not model several investment periods that were solved as one"
        mend = "Set it to 1, as multi_investment_periods=True does."
        raise refusal(f"{contents.path}, _multi_invest", cause, mend)
    network._linearized_uc = int(flags["_linearized_uc"] == 1)  # netCDF has no booleans
    network._multi_invest = int(network.has_periods and not is_without_periods)


def _notice_losses(network: Any, contents: Contents, findings: Findings) -> None:
    losses = network.c.lines.dynamic.get("loss")
    if losses is not None and (losses.abs() > 1e-6).any(axis=None):
        text = "it was solved with transmission_losses, which PyPSA does not save. As in a plain "
        place = contents.place_of_series("lines", "loss")
        findings.notice(f"{place}: {text}optimize(), lines lose nothing here.")


def one_scenario(network: Any, name: str) -> Any:
    with quietly():
        one = network.get_scenario(name)
        one.calculate_dependent_values()
    one._linearized_uc = network._linearized_uc
    one._multi_invest = network._multi_invest
    return one


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0][:200].rstrip(".")


@contextlib.contextmanager
def quietly() -> Iterator[list[logging.LogRecord]]:
    """Gathers what PyPSA would say."""
    with _lock, _listening() as records, warnings.catch_warnings(action="ignore"):
        yield records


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
