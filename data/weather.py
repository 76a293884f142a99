"""Generated hourly profiles of demand, sun and wind. They are plausible, not measured."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.signal import lfilter

from trajrun.arrays import Array

CORRELATION_KM = 700  # weather this far apart is correlated by 1/e
MEMORY_HOURS = 20
DAILY_SHARE = 0.85  # of the variance is between days; the rest drifts within a day


@dataclass(frozen=True)
class Site:
    """A place, and the weighted means that its profiles are scaled to."""

    name: str
    latitude: float
    longitude: float
    demand: float
    solar: float
    onshore: float
    offshore: float


def generate_profiles(
    sites: list[Site], days: Array, weights: Array, seed: int, calm_day: int | None = 0
) -> pd.DataFrame:
    """24 rows for each day of the year in `days`; that at position `calm_day` is calm and dark."""
    generator = np.random.default_rng(seed)
    hour = np.tile(np.arange(24) + 0.5, len(days))[:, None]
    winter = np.cos(2 * np.pi * (np.repeat(days, 24)[:, None] - 15) / 365)
    calm = np.repeat(np.arange(len(days)) == calm_day, 24)[:, None]
    weight = np.repeat(weights, 24)
    cold, cloud, wind, sea = (_field(sites, len(hour), generator) for _ in range(4))

    daily = _bump(hour, 10.5, 3.5) + (0.75 + 0.25 * winter) * _bump(hour, 18.5, 2.5)
    load = 0.55 * daily + 0.3 * winter + 0.06 * cold + 0.1 * calm
    sun = _sun_height(sites, np.repeat(days, 24)[:, None], hour)
    light = sun * np.where(calm, 0.3, 0.75 + 0.25 * np.tanh(cloud))
    onshore = np.where(calm, 0.2 * wind - 1.8, wind + 0.4 * winter)
    offshore = np.where(calm, 0.2 * sea - 1.6, 0.85 * wind + 0.5 * sea + 0.4 * winter)

    columns: dict[str, Array] = {}
    for rank, site in enumerate(sites):
        below_peak = load[:, rank].max() - load[:, rank]
        demand = 1 - (1 - site.demand) * below_peak / np.average(below_peak, weights=weight)
        solar = site.solar * light[:, rank] / np.average(light[:, rank], weights=weight)
        columns |= {
            f"{site.name}_Demand": demand,
            f"{site.name}_Solar": np.minimum(solar, 1),
            f"{site.name}_Wind_Onshore": _power_curve(onshore[:, rank], site.onshore, weight),
        }
        if site.offshore:
            curve = _power_curve(offshore[:, rank], site.offshore, weight)
            columns[f"{site.name}_Wind_Offshore"] = curve
    time = {"period": np.repeat(np.arange(len(days)) + 1, 24), "hour": hour[:, 0].astype(int) + 1}
    return pd.DataFrame(time | columns).round(3)


def _field(sites: list[Site], hours: int, generator: np.random.Generator) -> Array:
    """Standard normal noise that changes slowly, and is alike at sites near each other."""
    position = 111 * np.array([[site.latitude, 0.64 * site.longitude] for site in sites])
    distance = np.linalg.norm(position[:, None] - position[None, :], axis=2)
    mixing = np.linalg.cholesky(np.exp(-distance / CORRELATION_KM))
    noise = generator.standard_normal((hours + 100, len(sites))) @ mixing.T
    memory = np.exp(-1 / MEMORY_HOURS)
    slow = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)
    drift = lfilter([0.25, 0.5, 0.25], [1], slow, axis=0)[100:]
    daily = np.repeat(generator.standard_normal((hours // 24, len(sites))) @ mixing.T, 24, axis=0)
    return np.sqrt(DAILY_SHARE) * daily + np.sqrt(1 - DAILY_SHARE) * drift


def _bump(hour: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((hour - centre) / width) ** 2)


def _sun_height(sites: list[Site], day: Array, hour: Array) -> Array:
    """The sine of the sun's elevation, on Central European Time."""
    latitude = np.radians([site.latitude for site in sites])
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (day + 10) / 365)
    angle = np.radians(15 * (hour - 13) + np.array([site.longitude for site in sites]))
    tilt = np.cos(latitude) * np.cos(declination) * np.cos(angle)
    return np.maximum(np.sin(latitude) * np.sin(declination) + tilt, 0)


def _power_curve(speed: Array, mean: float, weight: Array) -> Array:
    def output(shift: float) -> Array:
        return 0.95 / (1 + np.exp(-(speed + shift)))

    return output(brentq(lambda shift: np.average(output(shift), weights=weight) - mean, -9, 9))
