"""What holds of a network that is handed back, in PyPSA's own terms."""

import numpy as np
import pytest


def assert_balanced(network):
    """From the components' own series, as a user would add them up."""
    parts = []
    for own in network.components[["Generator", "Load", "StorageUnit", "Store"]]:
        parts.append((own, own.dynamic["p"] * own.static["sign"], "bus"))
    for own in network.components[["Line", "Transformer", "Link"]]:
        parts += [(own, -own.dynamic[f"p{port}"], f"bus{port}") for port in own.ports]
    sums = {}
    for own, power, column in parts:
        for name, values in power.items():
            bus = name[0] if network.has_scenarios else None, own.static[column][name]
            sums[bus] = sums.get(bus, 0) + values
    assert max(abs(values).max() for values in sums.values()) < 1e-5


def _costs(network):
    return [
        np.nansum(sums(round=None)) for sums in (network.statistics.capex, network.statistics.opex)
    ]


def assert_costs_alike(ours, theirs):
    """`theirs` is solved by PyPSA. Its statistics also count the capital of what is not chosen."""
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert _costs(ours) == pytest.approx(_costs(theirs), rel=1e-6)
