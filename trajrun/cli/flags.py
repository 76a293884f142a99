"""The arguments and flags that commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from trajrun.choices import VARIANTS
from trajrun.errors import refusal


def _flag(description: str, metavar: str | None, panel: str, *names: str) -> Any:
    return typer.Option(
        *names, help=description, metavar=metavar, rich_help_panel=panel, show_default=False
    )


Case = Annotated[
    str, typer.Argument(metavar="CASE", help="A YAML file, another tool's model or a bundled case.")
]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A folder that solve wrote.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the case.")]

Variant = Annotated[str | None, _flag(f"One of {', '.join(VARIANTS)}.", "NAME", "Case")]
Resolution = Annotated[float | None, _flag("Hours in a block, such as 4 or 0.25.", "H", "Case")]
Adaptive = Annotated[
    bool, _flag("As many blocks, placed where they matter.", None, "Case", "--adaptive")
]
CommitmentResolution = Annotated[
    str | None, _flag("Hours in a commitment block.", "auto|H", "Case")
]
Countries = Annotated[str | None, _flag("Countries to keep.", "NL,BE", "Case")]
Set = Annotated[
    list[str] | None,
    _flag(
        "Set any key of the case, as in system.emissions.price=0.08.", "KEY=VALUE", "Case", "--set"
    ),
]
MaxSize = Annotated[
    int | None, _flag("Raise the limit on the blocks of all assets and flows.", "N", "Case")
]

Method = Annotated[
    str | None, _flag("staged (HiGHS only), or direct: the whole MILP at once.", "NAME", "Solver")
]
Solver = Annotated[
    str | None, _flag("highs, or another that linopy finds installed.", "NAME", "Solver")
]
Gap = Annotated[
    float | None, _flag("Relative gap to prove, however long; 1e-4 is 0.01%.", "G", "Solver")
]
TimeLimit = Annotated[
    float | None,
    _flag("Seconds for a whole solve or replay; in a sweep, for one run.", "S", "Solver"),
]
Stall = Annotated[
    float | None, _flag("Stop once neither cost nor gap has improved for so long.", "S", "Solver")
]
Seed = Annotated[int | None, _flag("The solver's seed.", "N", "Solver")]
Threads = Annotated[int | None, _flag("For one solve: all cores, or 1 in a sweep.", "N", "Solver")]
Window = Annotated[
    float | None, _flag("Hours decided at a time, with limited foresight.", "H", "Solver")
]
LookAhead = Annotated[
    float | None, _flag("Further hours that each window sees; 24 unless given.", "H", "Solver")
]

Resolutions = Annotated[str | None, _flag("Hours in a block, for each cell.", "1,2,4,6", "Sweep")]
Variants = Annotated[str | None, _flag("Variants to compare.", "A,B", "Sweep")]
Vary = Annotated[
    list[str] | None,
    _flag("One more axis, as in adaptive=false,true; repeatable.", "KEY=A,B", "Sweep"),
]
Samples = Annotated[int | None, _flag("Solves of each cell, each with its own seed.", "N", "Sweep")]
Workers = Annotated[
    int | None, _flag("Local processes. One, the default, times most honestly.", "N", "Sweep")
]
Scheduler = Annotated[str | None, _flag("Run on this Dask cluster.", "ADDRESS", "Sweep")]
ScenarioScheduler = Annotated[
    str | None, _flag("Keep the scenarios on this Dask cluster.", "ADDRESS", "Solver")
]
Replay = Annotated[bool, _flag("Replay each cell's best plan.", None, "Sweep", "--replay")]
Plan = Annotated[
    Path | None, _flag("Operate this run's investments in the case.", "RUN_DIR", "Case")
]
UnservedPrice = Annotated[
    float | None, _flag("Price of one MWh that a given plan cannot serve.", "P", "Case")
]

CaseOrRun = Annotated[
    str, typer.Argument(metavar="CASE_OR_RUN", help="A case, or a folder that solve wrote.")
]
AssessedPlan = Annotated[
    Path | None, _flag("Assess this run's investments in the case.", "RUN_DIR", "Case")
]
Draws = Annotated[
    int | None, _flag("Of each scenario. Unless given: until EENS is known to 2%.", "N", "Draws")
]
DrawSeed = Annotated[int | None, _flag("The same seed gives the same tables.", "N", "Draws")]
Credit = Annotated[
    list[str] | None,
    _flag("Find this asset's or technology's capacity credit; repeatable.", "NAME", "Draws"),
]
DrawWorkers = Annotated[
    int | None, _flag("Local processes. Unless given: a thread for each core.", "N", "Draws")
]
DrawScheduler = Annotated[str | None, _flag("Draw on this Dask cluster.", "ADDRESS", "Draws")]

Units = Annotated[bool, _flag("Also write a unit-by-unit schedule.", None, "Output", "--units")]
Prices = Annotated[
    bool, _flag("Also write the price of energy in each block.", None, "Output", "--prices")
]
FewestSwitches = Annotated[
    bool,
    _flag(
        "Of equally cheap schedules, take one with the fewest starts.",
        None,
        "Output",
        "--fewest-switches",
    ),
]
SweepSwitches = Annotated[
    bool,
    _flag(
        "Count the starts of the schedule with the fewest; the default, and untimed.",
        None,
        "Output",
        "--fewest-switches/--any-switches",
    ),
]
Csv = Annotated[bool, _flag("Also write each table as CSV.", None, "Output", "--csv")]
Xlsx = Annotated[bool, _flag("Also write all tables as one workbook.", None, "Output", "--xlsx")]
Pypsa = Annotated[
    Path | None, _flag("Also write the solved PyPSA network, with prices.", "FILE", "Output")
]
Out = Annotated[Path | None, _flag("Folder for the results.", "DIR", "Output")]
Force = Annotated[bool, _flag("Replace the result that is there.", None, "Output", "--force")]
Json = Annotated[bool, _flag("Print JSON in place of tables.", None, "Output", "--json")]
Quiet = Annotated[bool, _flag("Print no progress and no tables.", None, "Output", "--quiet")]

_LISTS = ("countries", "resolutions", "variants")


def case_options(context: typer.Context) -> dict[str, Any]:
    """The flags that were given and override the case, as `load_case` takes them."""
    from trajrun.case.settings import OPTION_PATHS
    from trajrun.case.sources.finding import parse_axis, parse_override

    given = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    options = {name: given[name] for name in (*OPTION_PATHS, "max_size") if name in given}
    for name in options.keys() & _LISTS:
        options[name] = [item.strip() for item in options[name].split(",")]
    if not options.get("adaptive"):  # the case file's own key then holds
        options.pop("adaptive", None)
    if "vary" in options:
        if len(axes := dict(map(parse_axis, options["vary"]))) < len(options["vary"]):
            raise refusal("--vary", "a key is given twice", "List its values once, as in KEY=A,B.")
        options["vary"] = axes
    if "set_" in given:
        options["overrides"] = dict(map(parse_override, given["set_"]))
    return options


class _PlainFlags:
    """Typer would show `<bool>` after a flag that takes no value."""

    def get_params(self, context: Any) -> list[Any]:
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class Command(_PlainFlags, TyperCommand):
    pass


class Commands(_PlainFlags, TyperGroup):
    pass
