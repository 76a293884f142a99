"""An assessment: its verdict, where and when the risk lies, its worst event, and the credits."""

import calendar

import numpy as np
import pandas as pd

from trajrun.case.time.years import is_about_a_year
from trajrun.errors import some
from trajrun.report import style
from trajrun.report.numbers import amount, figure, quantity
from trajrun.report.plan_figures import along_x
from trajrun.report.shown import ShownTable
from trajrun.report.style import Chart
from trajrun.results.assessment import MEASURES, Assessment, verdict_words, with_error
from trajrun.results.record import Verdict

SYSTEM = "Whole system"
MOST_COUNTRIES = 20
MOST_VERDICTS = 4
LEFT_OUT = "Unit commitment, ramps, reserves, costs, caps and limits of energy are left out."
_TITLES = dict(zip(MEASURES, ("LOLE (h)", "EENS (MWh)", "Days", "Events"), strict=True))
_ENDINGS = {
    "cap": "; that is the cap, and --draws asks for more",
    "interrupted": ", until it was stopped",
}


def _worst_year(assessment: Assessment) -> int:
    table = assessment.adequacy
    own = table[table["country"].isna() & (table["measure"] == "unserved_mwh")]
    return int(own.loc[own["value"].idxmax(), "year"])


def _has_years(assessment: Assessment) -> bool:
    return bool(assessment.adequacy["year"].nunique() > 1)


def _titled(title: str, assessment: Assessment) -> str:
    return f"{title}, {_worst_year(assessment)}" if _has_years(assessment) else title


def _span(assessment: Assessment) -> str:
    hours = assessment.record["hours"]
    return "a year" if is_about_a_year(hours) else f"the {hours:,.0f}-hour span"


def verdict(assessment: Assessment) -> list[str]:
    """Against the standard, if there is one; and the system's figures in its worst year."""
    record = assessment.record
    table = assessment.adequacy
    year = _worst_year(assessment)
    own = table[table["country"].isna() & (table["year"] == year)].set_index("measure")
    hours, energy = (
        with_error(*own.loc[name, ["value", "standard_error"]]) for name in MEASURES[:2]
    )
    when = f"{year}, its worst year" if _has_years(assessment) else _span(assessment)
    figures = (
        f"Under forced outages, the system is expected to be short of {record['carrier']} for "
        f"{hours} hours (LOLE) and by {energy} MWh (EENS) in {when}."
    )
    if record["worst_event"] is None:
        figures = (
            f"None of {record['draws']:,} draws of forced outages is short of {record['carrier']}."
        )
    others = [
        f"Of {own['carrier']}, {with_error(own['value'], own['standard_error'])} MWh go unserved."
        for own in record["carriers"]
        if own["measure"] == "unserved_mwh" and own["year"] == year and own["value"]
    ]
    if not record["standards"]:
        return [figures, *others, "The case has no reliability standard to hold that against."]
    return [_against(record["standards"], _has_years(assessment)), figures, *others]


def _against(standards: list[Verdict], has_years: bool) -> str:
    ordered = sorted(standards, key=lambda own: -own["value"] / own["at_most"])
    missed = [own for own in ordered if not own["is_met"]]
    named = (missed or ordered[:1])[:MOST_VERDICTS]
    words = "; ".join(verdict_words(own, has_years) for own in named)
    if len(standards) > 1 and not missed:
        words = f"at the closest, {words}"
    is_close = all(abs(own["value"] - own["at_most"]) < 2 * own["standard_error"] for own in named)
    doubt = " That is within two standard errors, so it is a close call." if is_close else ""
    return f"The reliability standard is {'not met' if missed else 'met'}: {words}.{doubt}"


def facts(assessment: Assessment) -> dict[str, str]:
    record = assessment.record
    each = f" of each of {record['scenarios']} scenarios" if record["scenarios"] > 1 else ""
    ending = _ENDINGS.get(record["ending"], "")
    return {
        "Draws": f"{record['draws']:,}{each}, from seed {record['seed']}{ending}",
        "Errors": "± is one standard error",
        "Model": LEFT_OUT,
    }


def risk_table(assessment: Assessment) -> ShownTable:
    """The page has the countries with the most risk, and its files all."""
    table = assessment.adequacy.fillna({"country": SYSTEM})
    energy = table[table["measure"] == "unserved_mwh"].groupby("country", sort=False)["value"].max()
    names = energy.sort_values(ascending=False, kind="stable").index[: MOST_COUNTRIES + 1]
    names = names[:1] if len(energy) == 2 and np.ptp(energy) < 1e-9 else names
    texts = table.assign(text=list(map(with_error, table["value"], table["standard_error"])))
    shown = texts.pivot(index=["country", "year"], columns="measure", values="text")
    shown = shown.loc[names, list(MEASURES)].rename(columns=_TITLES).rename_axis(columns=None)
    shown = shown.reset_index().rename(columns={"country": "Country", "year": "Year"})
    if not _has_years(assessment):
        shown = shown.drop(columns="Year")
    note = f"Expected in {_span(assessment)}. The system is short whenever any country is."
    if len(energy) > MOST_COUNTRIES + 1:
        note += f" The {MOST_COUNTRIES} with the most unserved energy."
    return ShownTable("adequacy", "Loss of load", note, assessment.adequacy, shown)


def risk_by_country(assessment: Assessment) -> Chart | None:
    table = assessment.adequacy.dropna(subset="country")
    table = table[table["year"] == _worst_year(assessment)].set_index(["measure", "country"])
    if len(table) < 2 * len(MEASURES) or not table["value"].any():
        return None
    names = table.loc["unserved_mwh", "value"].nlargest(MOST_COUNTRIES).index[::-1]
    canvas, (row,) = style.panels(1, 2, 0.7 + 0.27 * len(names), sharey=True)
    entries = {}
    for axes, measure in zip(row, MEASURES, strict=False):
        own = table.loc[measure].loc[names]
        places = range(len(names))
        axes.barh(places, own["value"], xerr=2 * own["standard_error"], color=style.SERIES[0])
        for standard in assessment.record["standards"]:
            if standard["measure"] == measure and standard["country"] in names:
                at = standard["at_most"], names.get_loc(standard["country"])
                entries["Standard"] = axes.scatter(*at, 300, style.ALARM, marker="|", zorder=3)
        axes.set_yticks(places, [style.label(name) for name in names])
        axes.set_xlabel(_TITLES[measure])
        along_x(axes)
    if entries:
        style.legend(canvas, entries)
    note = "The lines span two standard errors to each side."
    return Chart("risk_by_country", _titled("Risk by country", assessment), note, canvas)


def risk_in_time(assessment: Assessment) -> Chart | None:
    """By month and hour of the day, or without dates along the time steps."""
    table = assessment.loss_of_load
    table = table[table["year"] == _worst_year(assessment)]
    if table.empty:
        return None
    shares = 100 * table["unserved_mwh"] / table["unserved_mwh"].sum()
    label = "Share of the unserved energy (%)"
    canvas, ((axes,),) = style.panels(1, 1, 3.4)
    if "timestamp" in table and table["timestamp"].notna().all():
        cells = np.zeros((12, 24))
        times = table["timestamp"].dt
        np.add.at(cells, (times.month - 1, times.hour), shares)
        mesh = axes.pcolormesh(np.where(cells > 0, cells, np.nan), cmap="YlOrRd", vmin=0)
        canvas.colorbar(mesh, ax=axes, label=label)
        axes.set_yticks(np.arange(12) + 0.5, calendar.month_abbr[1:])
        axes.set(xlabel="Hour of the day", xticks=range(0, 25, 3), ylim=(12, 0))
        axes.grid(visible=False)
    else:
        for rank, (period, own) in enumerate(shares.groupby(table["period"])):
            own = own.groupby(table["start"]).sum()
            colour = style.of_rank(rank)
            axes.vlines(own.index, 0, own, colour, linewidth=3, label=f"Period {period}")
        axes.set(xlabel="Time step", ylabel=label, ylim=(0, None))
        axes.xaxis.get_major_locator().set_params(integer=True)
        if 1 < table["period"].nunique() <= len(style.SERIES):
            axes.legend()
    return Chart("risk_in_time", _titled("When the system is short", assessment), "", canvas)


def distribution(assessment: Assessment) -> Chart | None:
    table = assessment.draws
    table = table[table["year"] == _worst_year(assessment)]
    is_short = table["unserved_mwh"] > 0
    if not is_short.any():
        return None
    canvas, (row,) = style.panels(1, 2, 3.0, sharey=True)
    for axes, measure, unit in zip(row, MEASURES, ("Hours short", "Unserved MWh"), strict=False):
        weights = table[is_short].groupby(measure)["weight"].sum()
        beyond = 100 * weights[::-1].cumsum()[::-1]
        axes.stairs(
            beyond, np.append(0, weights.index), baseline=None, color=style.SERIES[0], lw=1.6
        )
        mean = table[measure] @ table["weight"]
        line = axes.axvline(mean, color=style.INK, linestyle="--", linewidth=1)
        axes.set(xlabel=f"{unit} in {_span(assessment)}", yscale="log", xlim=(0, None))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.10g}")
        axes.yaxis.set_minor_formatter(lambda value, _: "")
        style.thousands(axes.xaxis)
    row[0].set_ylabel("Draws with at least that (%)")
    style.legend(canvas, {"Mean": line})
    bad = np.quantile(table["unserved_mwh"], 0.95, weights=table["weight"], method="inverted_cdf")
    note = (
        f"{table['weight'][~is_short].sum():.0%} of the draws are never short. One in twenty "
        f"leaves {quantity(bad, 'MWh')} or more unserved."
    )
    return Chart("risk_over_draws", _titled("How bad it can get", assessment), note, canvas)


def worst_event(assessment: Assessment) -> Chart | None:
    event = assessment.record["worst_event"]
    if event is None:
        return None
    megawatts = event["megawatts"]
    canvas, ((axes,),) = style.panels(1, 1, 2.4)
    edges = event["step_hours"] * np.arange(len(megawatts) + 1)
    axes.stairs(megawatts, edges, fill=True, color=style.ALARM)
    axes.set(title=event["when"], xlabel="Hours from its beginning", ylabel="Unserved MW")
    style.thousands(axes.yaxis)
    where = f" in {some(event['countries'], 8)}" if event["countries"] else ""
    scenario = f" of the scenario {event['scenario']}" if event["scenario"] else ""
    note = (
        f"Draw {event['draw']:,}{scenario} leaves {quantity(event['unserved_mwh'], 'MWh')} "
        f"unserved{where}, at up to {quantity(max(megawatts), 'MW')}."
    )
    if out := event["units_out"]:
        note += f" Out at its peak: {some((f'{n} of {name}' for name, n in out.items()), 12)}."
    year = f", {event['year']}" if _has_years(assessment) else ""
    return Chart("worst_event", f"The worst event{year}", note, canvas)


def credit_table(assessment: Assessment) -> ShownTable | None:
    table = assessment.credits
    if table is None:
        return None
    shown = {"Name": table["name"]}
    if _has_years(assessment):
        shown["Year"] = table["year"]
    shown["Installed MW"] = table["installed_mw"].map(amount)
    shown["Firm MW"] = pd.Series(map(with_error, table["firm_mw"], table["standard_error"]))
    shown["Credit (%)"] = (100 * table["firm_mw"] / table["installed_mw"]).map(figure)
    note = "The MW that never fail and, in its place, give the same unserved energy."
    if table["firm_mw"].isna().any():
        note += " Where no draw is short, there is none."
    return ShownTable("credits", "Capacity credit", note, table, pd.DataFrame(shown))


def items(assessment: Assessment) -> list[ShownTable | Chart | None]:
    parts = risk_table, risk_by_country, risk_in_time, distribution, worst_event, credit_table
    return [part(assessment) for part in parts]
