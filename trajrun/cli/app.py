"""The commands. Each imports what it needs, so that `--help` answers at once."""

import contextlib
import enum
import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import trajrun
from trajrun.choices import DEFAULT_CASE
from trajrun.cli import console, flags
from trajrun.errors import InputError
from trajrun.memory import tune_own_process
from trajrun.solving.signals import solver_is_running
from trajrun.solving.status import SOLVED, UNSOLVABLE, Status

if TYPE_CHECKING:
    from trajrun.results.run import Results

MOST_VIOLATIONS_SHOWN = 50


class Exit(enum.IntEnum):
    SUCCESS = 0
    FAILED = 1
    BAD_INPUT = 2
    NO_SOLUTION = 3
    LIMIT = 4
    INTERRUPTED = 130


_EXITS: dict[str, Exit] = {
    **dict.fromkeys(SOLVED, Exit.SUCCESS),
    **dict.fromkeys(UNSOLVABLE, Exit.NO_SOLUTION),
    **dict.fromkeys((Status.TIME_LIMIT, Status.LIMIT), Exit.LIMIT),
    Status.INTERRUPTED: Exit.INTERRUPTED,
}

app = typer.Typer(
    cls=flags.Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
command = partial(app.command, cls=flags.Command)


def main() -> None:
    console.prepare_streams()
    tune_own_process()
    try:
        app(prog_name="trajrun")
    except SystemExit as ending:
        if isinstance(ending.code, int) and solver_is_running():
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(ending.code)
        raise


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        console.say(f"trajrun {version('trajrun')}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """What to build, how it runs, and what unit-commitment detail buys and costs.

    Bundled cases: seven-countries (the default), tiny, island and thesis.
    """
    console.route_warnings()
    context.with_resource(_exit_codes())


@contextlib.contextmanager
def _exit_codes() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        for line in str(error).splitlines():
            console.tell("error", "bold red", line)
        raise typer.Exit(Exit.BAD_INPUT) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        place = error.filename or "the output"
        console.tell("error", "bold red", f"{place}: {error.strerror or error}.")
        raise typer.Exit(Exit.BAD_INPUT) from None
    except MemoryError:
        text = "the memory ran out. Use a longer resolution, or fewer periods or countries."
        console.tell("error", "bold red", text)
        raise typer.Exit(Exit.FAILED) from None
    except KeyboardInterrupt:
        text = "interrupted. A sweep resumes with the same command, without --force."
        console.tell("stopped", "yellow", text)
        raise typer.Exit(Exit.INTERRUPTED) from None


def _finish(results: "Results", folder: Path, as_json: bool, quiet: bool) -> None:
    from trajrun.cli.summaries import print_run
    from trajrun.results.writing import keeps_earlier_run

    if as_json:
        console.print_json(results.run)
    elif not quiet:
        print_run(results)
        if not keeps_earlier_run(folder, results):
            console.say(f"{'results':<10}{folder}")
    for cause in results.run.get("causes", []):
        console.tell(results.status, "bold red", cause)
    code = _EXITS.get(results.status, Exit.FAILED)
    if code not in (Exit.SUCCESS, Exit.NO_SOLUTION):
        kept = (
            "no solution was found" if results.objective is None else "the best solution was kept"
        )
        console.tell("stopped", "yellow", f"{results.status.replace('_', ' ')}; {kept}.")
    raise typer.Exit(code if results.run.get("check", {}).get("passed", True) else Exit.FAILED)


@command()
def solve(
    context: typer.Context,
    case: flags.Case = DEFAULT_CASE,
    variant: flags.Variant = None,
    resolution: flags.Resolution = None,
    adaptive: flags.Adaptive = False,
    commitment_resolution: flags.CommitmentResolution = None,
    countries: flags.Countries = None,
    set_: flags.Set = None,
    max_size: flags.MaxSize = None,
    plan: flags.Plan = None,
    unserved_price: flags.UnservedPrice = None,
    method: flags.Method = None,
    solver: flags.Solver = None,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
    stall: flags.Stall = None,
    seed: flags.Seed = None,
    threads: flags.Threads = None,
    window: flags.Window = None,
    look_ahead: flags.LookAhead = None,
    scheduler: flags.ScenarioScheduler = None,
    units: flags.Units = False,
    prices: flags.Prices = False,
    fewest_switches: flags.FewestSwitches = False,
    csv: flags.Csv = False,
    xlsx: flags.Xlsx = False,
    pypsa: flags.Pypsa = None,
    out: flags.Out = None,
    force: flags.Force = False,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Solve a case, check the solution and write it to Parquet."""
    from trajrun.cli.live import solve_display
    from trajrun.results.writing import claimed_folder

    with solve_display(quiet, "loading the case") as progress, contextlib.ExitStack() as stack:
        data = trajrun.load_case(case, **flags.case_options(context))
        out = out or stack.enter_context(claimed_folder(data.attrs["name"], force))
        results = trajrun.solve(
            data,
            plan=plan,
            unserved_price=unserved_price,
            scheduler=scheduler,
            gap=gap,
            out=out,
            force=force,
            units=units,
            prices=prices or None,
            fewest_switches=fewest_switches,
            csv=csv,
            xlsx=xlsx,
            pypsa=pypsa,
            progress=progress,
        )
    _finish(results, out, json, quiet)


@command()
def sweep(
    context: typer.Context,
    case: flags.Case = DEFAULT_CASE,
    resolutions: flags.Resolutions = None,
    variants: flags.Variants = None,
    vary: flags.Vary = None,
    samples: flags.Samples = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    replay: flags.Replay = False,
    variant: flags.Variant = None,
    resolution: flags.Resolution = None,
    adaptive: flags.Adaptive = False,
    commitment_resolution: flags.CommitmentResolution = None,
    countries: flags.Countries = None,
    set_: flags.Set = None,
    max_size: flags.MaxSize = None,
    plan: flags.Plan = None,
    unserved_price: flags.UnservedPrice = None,
    method: flags.Method = None,
    solver: flags.Solver = None,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
    stall: flags.Stall = None,
    seed: flags.Seed = None,
    threads: flags.Threads = None,
    window: flags.Window = None,
    look_ahead: flags.LookAhead = None,
    fewest_switches: flags.SweepSwitches = True,
    csv: flags.Csv = False,
    xlsx: flags.Xlsx = False,
    out: flags.Out = None,
    force: flags.Force = False,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Solve resolutions × variants × any other key × samples. Run it again to resume."""
    from trajrun.cli.live import sweep_display
    from trajrun.cli.summaries import print_sweep

    with sweep_display(quiet) as progress:
        results = trajrun.sweep(
            case,
            out=out,
            workers=workers,
            scheduler=scheduler,
            replay=replay,
            plan=plan,
            unserved_price=unserved_price,
            force=force,
            csv=csv,
            xlsx=xlsx,
            fewest_switches=fewest_switches,
            progress=progress,
            **flags.case_options(context),
        )
    if json:
        console.print_json(results.summary.to_dict("records"))
    elif not quiet:
        print_sweep(results)
        if results.best or not force:
            console.say(f"Results are in {results.folder}; 'trajrun report' draws them.")
    failures = results.failures()
    for failure in failures[:MOST_VIOLATIONS_SHOWN]:
        console.tell("failed", "bold red", failure)
    raise typer.Exit(Exit.FAILED if failures else Exit.SUCCESS)


@command()
def check(run_dir: flags.RunFolder) -> None:
    """Verify stored results against their case, rule by rule."""
    violations = trajrun.check(run_dir)
    for violation in violations[:MOST_VIOLATIONS_SHOWN]:
        console.say(violation)
    if violations:
        shown = min(len(violations), MOST_VIOLATIONS_SHOWN)
        console.say(f"Check failed: {len(violations)} violations, {shown} shown.", "bold red")
        raise typer.Exit(Exit.FAILED)
    console.say("Check passed: every rule holds, and the costs add up.", "green")


@command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
) -> None:
    """Write a run's, a sweep's or an assessment's tables and figures to DIR/report.html."""
    console.say(trajrun.write_report(folder))


@command()
def replay(
    context: typer.Context,
    run_dir: flags.RunFolder,
    unserved_price: flags.UnservedPrice = None,
    method: flags.Method = None,
    solver: flags.Solver = None,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
    stall: flags.Stall = None,
    seed: flags.Seed = None,
    threads: flags.Threads = None,
    window: flags.Window = None,
    look_ahead: flags.LookAhead = None,
    prices: flags.Prices = False,
    fewest_switches: flags.FewestSwitches = False,
    csv: flags.Csv = False,
    xlsx: flags.Xlsx = False,
    out: flags.Out = None,
    force: flags.Force = False,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Operate a run's investments on every time step, with trajectories, into RUN_DIR/replay."""
    from trajrun.cli.live import solve_display

    out, options = out or run_dir / "replay", flags.case_options(context)
    with solve_display(quiet, "reading the run") as progress:
        results = trajrun.replay(
            run_dir,
            unserved_price=unserved_price,
            out=out,
            force=force,
            prices=prices,
            fewest_switches=fewest_switches,
            csv=csv,
            xlsx=xlsx,
            progress=progress,
            **options,
        )
    _finish(results, out, json, quiet)


@command()
def adequacy(
    context: typer.Context,
    case: flags.CaseOrRun,
    plan: flags.AssessedPlan = None,
    countries: flags.Countries = None,
    set_: flags.Set = None,
    max_size: flags.MaxSize = None,
    draws: flags.Draws = None,
    seed: flags.DrawSeed = None,
    credit: flags.Credit = None,
    workers: flags.DrawWorkers = None,
    scheduler: flags.DrawScheduler = None,
    csv: flags.Csv = False,
    xlsx: flags.Xlsx = False,
    out: flags.Out = None,
    force: flags.Force = False,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Draw forced outages, and find the loss of load (LOLE, EENS) of a case or a run's plan."""
    from trajrun.cli.live import solve_display
    from trajrun.cli.summaries import print_assessment
    from trajrun.results.ownership import ASSESSMENT_FOLDER, run_record
    from trajrun.results.writing import claimed_folder

    options = flags.case_options(context)
    with solve_display(quiet, "loading the case") as progress, contextlib.ExitStack() as stack:
        source: Any = case
        if run_record(Path(case)):
            out = out or Path(case) / ASSESSMENT_FOLDER
        else:
            source = trajrun.load_case(case, **options)
            options = {}
            name = f"{source.attrs['name']}-adequacy"
            out = out or stack.enter_context(claimed_folder(name, force))
        assessment = trajrun.adequacy(
            source,
            plan=plan,
            draws=draws,
            credit=credit or (),
            workers=workers,
            scheduler=scheduler,
            out=out,
            force=force,
            csv=csv,
            xlsx=xlsx,
            progress=progress,
            **options,
        )
    if json:
        figures = assessment.adequacy.astype(object).where(assessment.adequacy.notna(), None)
        console.print_json({**assessment.record, "adequacy": figures.to_dict("records")})
    elif not quiet:
        print_assessment(assessment)
        console.say(f"{'results':<10}{out}")
    if assessment.record["ending"] == Status.INTERRUPTED:
        console.tell("stopped", "yellow", "interrupted; the draws so far were kept.")
        raise typer.Exit(Exit.INTERRUPTED)


@command()
def validate(
    context: typer.Context,
    case: flags.Case = DEFAULT_CASE,
    variant: flags.Variant = None,
    resolution: flags.Resolution = None,
    adaptive: flags.Adaptive = False,
    commitment_resolution: flags.CommitmentResolution = None,
    countries: flags.Countries = None,
    set_: flags.Set = None,
    max_size: flags.MaxSize = None,
) -> None:
    """Read a case, and say what it holds and how large its model is."""
    data = trajrun.load_case(case, **flags.case_options(context))
    from trajrun.cli.overview import print_case
    from trajrun.experiment.optimizing import model_size

    print_case(data, model_size(data))


@command()
def export(
    context: typer.Context,
    case: Annotated[str, typer.Argument(metavar="CASE_OR_RUN", help="A case, or a run's folder.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .lp or .mps.")],
    variant: flags.Variant = None,
    resolution: flags.Resolution = None,
    adaptive: flags.Adaptive = False,
    commitment_resolution: flags.CommitmentResolution = None,
    countries: flags.Countries = None,
    set_: flags.Set = None,
    max_size: flags.MaxSize = None,
    force: flags.Force = False,
) -> None:
    """Write the model as an LP or MPS file, with readable names."""
    from trajrun.experiment.exchange import case_to_export, export_model

    export_model(case_to_export(case, flags.case_options(context)), file, force)
    console.say(file)


@command()
def init(
    folder: flags.NewFolder,
    time_series: Annotated[
        bool, typer.Option("--time-series", help="Start from a year of hourly rows, not two days.")
    ] = False,
) -> None:
    """Write a small commented case to start from."""
    from trajrun.experiment.exchange import write_starter

    _announce_case(write_starter(folder, time_series), folder)
    console.say("Its units are MW, MWh, hours, tonnes and kEUR: 0.09 kEUR/MWh is 90 EUR/MWh.")
    if not time_series:
        console.say("To start from a year of your own data instead, add --time-series.")


@command()
def convert(
    source: Annotated[
        Path,
        typer.Argument(metavar="SOURCE", help="A PyPSA network, Tulipa folder or pglib-uc file."),
    ],
    folder: flags.NewFolder,
) -> None:
    """Write another tool's model as an editable YAML case."""
    from trajrun.experiment import exchange

    _announce_case(exchange.convert(source, folder), folder)


def _announce_case(written: list[Path], folder: Path) -> None:
    console.say(f"Wrote {', '.join(path.name for path in written)} to {folder}.")
    console.say(f"Next: trajrun solve {folder / 'case.yaml'}")
