"""What a reader makes of another tool's files."""

from collections.abc import Mapping
from typing import NamedTuple

from trajrun.arrays import Array
from trajrun.files.document import Document

Profiles = dict[int | None, dict[str, Array]]  # by milestone year; None stands for any
NETWORK_FILE = "network_file"  # the attribute of a case that was read from one
BOUNDS = {"<=": ["at_most"], ">=": ["at_least"], "==": ["at_least", "at_most"]}


class Translation(NamedTuple):
    system: Document
    profiles: Profiles
    step_minutes: float = 60  # of the profiles' values
    of_scenarios: Mapping[str, Profiles] = {}  # their own profiles, in place of those
    network_file: Mapping[str, str] = {}  # the `path` and `sha256` of a PyPSA network

    def in_scenario(self, name: str) -> "Translation":
        return self._replace(profiles=self.of_scenarios.get(name, self.profiles))
