"""The arguments and flags that commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from trajrun.choices import VARIANTS


def _flag(description: str, metavar: str | None, panel: str, *names: str) -> Any:
    return typer.Option(
        *names, help=description, metavar=metavar, rich_help_panel=panel, show_default=False
    )


Case = Annotated[
    str, typer.Argument(metavar="CASE", help="A YAML file, a Tulipa folder or a bundled case.")
]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A folder that solve wrote.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the case.")]

Variant = Annotated[str | None, _flag(f"One of {', '.join(VARIANTS)}.", "NAME", "Case")]
Resolution = Annotated[int | None, _flag("Hours in a block.", "H", "Case")]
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
MaxSize = Annotated[int | None, _flag("Raise the limit on assets and flows × hours.", "N", "Case")]

Method = Annotated[
    str | None, _flag("staged (HiGHS only), or direct: the whole MILP at once.", "NAME", "Solver")
]
Solver = Annotated[
    str | None, _flag("highs, or another that linopy finds installed.", "NAME", "Solver")
]
Gap = Annotated[float | None, _flag("Relative gap to prove; 1e-4 is 0.01%.", "G", "Solver")]
TimeLimit = Annotated[float | None, _flag("Seconds for one solve.", "S", "Solver")]
Stall = Annotated[
    float | None, _flag("Stop once neither cost nor gap has improved for so long.", "S", "Solver")
]
Seed = Annotated[int | None, _flag("The solver's seed.", "N", "Solver")]
Threads = Annotated[int | None, _flag("Threads for one solve.", "N", "Solver")]

Resolutions = Annotated[str | None, _flag("Hours in a block, for each cell.", "1,2,4,6", "Sweep")]
Variants = Annotated[str | None, _flag("Variants to compare.", "A,B", "Sweep")]
Samples = Annotated[int | None, _flag("Solves of each cell, each with its own seed.", "N", "Sweep")]
Workers = Annotated[
    int | None, _flag("Local processes. One, the default, times most honestly.", "N", "Sweep")
]
Scheduler = Annotated[str | None, _flag("Run on this Dask cluster.", "ADDRESS", "Sweep")]
Replay = Annotated[bool, _flag("Replay each cell's best plan.", None, "Sweep", "--replay")]
UnservedPrice = Annotated[
    float | None, _flag("Price of one MWh not served in a replay.", "P", "Case")
]

Units = Annotated[bool, _flag("Also write a unit-by-unit schedule.", None, "Output", "--units")]
Out = Annotated[Path | None, _flag("Folder for the results.", "DIR", "Output")]
Force = Annotated[bool, _flag("Replace what is there.", None, "Output", "--force")]
Json = Annotated[bool, _flag("Print JSON in place of tables.", None, "Output", "--json")]
Quiet = Annotated[bool, _flag("Print no progress and no tables.", None, "Output", "--quiet")]

_LISTS = ("countries", "resolutions", "variants")


def case_options(context: typer.Context) -> dict[str, Any]:
    """The flags that were given and override the case, as `load_case` takes them."""
    from trajrun.case.settings import OPTION_PATHS
    from trajrun.case.sources import parse_override

    given = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    options = {name: given[name] for name in (*OPTION_PATHS, "max_size") if name in given}
    for name in options.keys() & _LISTS:
        options[name] = [item.strip() for item in options[name].split(",")]
    if "set_" in given:
        options["overrides"] = dict(map(parse_override, given["set_"]))
    return options
