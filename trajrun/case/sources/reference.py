"""The thesis's own data. It has no licence, so it is fetched or found, and never shipped."""

import os
from pathlib import Path

from trajrun.case.sources.bundled import ROOT
from trajrun.errors import log, refusal, suggest

REPOSITORY = "Cerberus22/RP_Data"
COMMIT = "e00e4866f14e934ba9858e7390a9ae1b75390fe3"
BASE_URL = f"https://raw.githubusercontent.com/{REPOSITORY}/{COMMIT}/"
CHECKSUMS = ROOT / "data" / "thesis" / "checksums.txt"
LOCAL_COPY = "TRAJRUN_REFERENCE_DATA"
CACHE = "TRAJRUN_CACHE"

_FOLDERS_IN_REPOSITORY = {"inputs": "Input Data", "published": "Results"}
_BY_HAND = (
    f"To get the data by hand: git clone https://github.com/{REPOSITORY}, "
    f"git -C RP_Data checkout {COMMIT}, then set {LOCAL_COPY} to that folder."
)


def reference_data(folder: str) -> Path:
    """A folder of the thesis's data, such as "inputs/1h-traj" or "published/6h-basic".

    It comes from the copy that TRAJRUN_REFERENCE_DATA names, or else is downloaded once.
    """
    kind, _, name = folder.partition("/")
    if kind not in _FOLDERS_IN_REPOSITORY:
        mend = "Write inputs/1h-traj or published/1h-traj."
        raise refusal(f"reference:{folder}", "the thesis's data has no such folder", mend)
    remote = f"{_FOLDERS_IN_REPOSITORY[kind]}/{name}"
    if not (root := os.environ.get(LOCAL_COPY)):
        return _download(folder, remote)
    for layout in (remote, folder, f"thesis/{folder}"):
        if (path := Path(root) / layout).is_dir():
            return path
    raise refusal(f"{LOCAL_COPY}={root}", f"it holds neither '{remote}' nor '{folder}'", _BY_HAND)


def _download(folder: str, remote: str) -> Path:
    import pooch

    entries = (line.split() for line in CHECKSUMS.read_text(encoding="utf-8").splitlines())
    checksums = {entry[1]: entry[0] for entry in entries if entry[0] != "#"}
    wanted = {name: sha for name, sha in checksums.items() if name.rpartition("/")[0] == folder}
    if not wanted:
        mend = suggest(folder, {name.rpartition("/")[0] for name in checksums})
        raise refusal(f"reference:{folder}", "this folder is not among those fetched", mend)
    cache = Path(os.environ.get(CACHE) or pooch.os_cache("trajrun")) / COMMIT[:12] / folder
    if not all((cache / Path(name).name).exists() for name in wanted):
        log.warning(f"Downloading '{remote}' of github.com/{REPOSITORY} to {cache}.")
    pooch.get_logger().setLevel("WARNING")
    for name, checksum in wanted.items():
        file = Path(name).name
        url = f"{BASE_URL}{remote}/{file}".replace(" ", "%20")
        try:
            downloader = pooch.HTTPDownloader(timeout=30)
            pooch.retrieve(url, f"sha256:{checksum}", file, cache, downloader=downloader)
        except ValueError:
            raise refusal(url, "the download does not match its checksum", _BY_HAND) from None
        except OSError as error:
            cause = f"the download failed ({type(error).__name__})"
            raise refusal(url, cause, _BY_HAND) from None
    return cache
