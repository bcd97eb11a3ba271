"""The `hpi` command. Each subcommand loads what it needs only when it is called."""

import io
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hpi_pipeline import __version__
from hpi_pipeline.commands.cancelling import cancellable
from hpi_pipeline.processes import collect_garbage_seldom

if TYPE_CHECKING:
    import pandas as pd

    from hpi_pipeline.settings.project import Settings

app = typer.Typer(
    help="Turn sales and published series into a quarterly house price release.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Config = Annotated[
    Path | None,
    typer.Option("--config", "-c", help="The settings file. By default, hpi.toml in this folder."),
]
Quarter = Annotated[
    str | None,
    typer.Argument(help="Such as 2016Q4. By default, the latest that is due and has data."),
]
ReleaseName = Annotated[str, typer.Argument(help="A release, such as 2016Q4 or 2016Q4-r2.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hpi-pipeline {__version__}")
        raise typer.Exit


@app.callback()
def options(
    context: typer.Context,
    config: Config = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    context.obj = config


def _path(context: typer.Context, config: Path | None) -> Path:
    return config or context.obj or Path(os.environ.get("HPI_CONFIG", "hpi.toml"))


def _settings(context: typer.Context, config: Path | None) -> "Settings":
    from hpi_pipeline.settings.project import load_settings

    return load_settings(_path(context, config))


def _quarter(text: str | None) -> "pd.Period | None":
    from hpi_pipeline.release_calendar import parse_quarter

    return None if text is None else parse_quarter(text)


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("demo"),
) -> None:
    """Write a simulated city's files and settings, and publish from them."""
    from hpi_pipeline.commands.demo import run_demo

    run_demo(folder)


@app.command()
def init(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(help="Files of sales or series, look-up tables and boundaries.")
    ],
    config: Config = None,
) -> None:
    """Draft hpi.toml from the headers and values of real files."""
    from hpi_pipeline.commands.init import draft_settings

    draft_settings(files, _path(context, config))


@app.command()
def check(context: typer.Context, quarter: Quarter = None, config: Config = None) -> None:
    """Read all inputs, report on them, and stop at whatever would stop a run."""
    from hpi_pipeline.commands.check import check_project
    from hpi_pipeline.work.ownership import as_guest

    with as_guest(_settings(context, config)) as settings:
        check_project(settings, _quarter(quarter))


@app.command()
def run(context: typer.Context, quarter: Quarter = None, config: Config = None) -> None:
    """Publish a quarter's release."""
    from hpi_pipeline.commands.run import run_quarter

    run_quarter(_settings(context, config), _quarter(quarter))


@app.command()
def backfill(
    context: typer.Context,
    first: Annotated[str, typer.Argument(help="The quarter at one end of the range.")],
    last: Annotated[str, typer.Argument(help="The quarter at the other end.")],
    config: Config = None,
) -> None:
    """Publish a range of quarters, each as of its own date."""
    from hpi_pipeline.commands.backfill import run_backfill

    run_backfill(_settings(context, config), first, last)


@app.command()
def ui(
    context: typer.Context,
    host: Annotated[
        str, typer.Option(help="The address to listen on. The UI has no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 3000,
    config: Config = None,
) -> None:
    """Start Dagster's UI, with the daemon that runs the schedule."""
    from hpi_pipeline.commands.ui import serve

    serve(_settings(context, config), host, port)


@app.command()
def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(help="A query in DuckDB's SQL. Try SHOW TABLES.")],
    release: Annotated[str | None, typer.Option(help="Query this release alone.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every row, as CSV in UTF-8.")] = False,
    config: Config = None,
) -> None:
    """Query all releases."""
    from hpi_pipeline.commands.sql import run_query

    run_query(_settings(context, config), query, release, csv)


@app.command()
def diff(context: typer.Context, a: ReleaseName, b: ReleaseName, config: Config = None) -> None:
    """Show what moved from one release to another, and why."""
    from hpi_pipeline.commands.diff import show_differences

    show_differences(_settings(context, config), a, b)


@app.command()
def verify(
    context: typer.Context,
    release: Annotated[str | None, typer.Argument(help="By default, every release.")] = None,
    config: Config = None,
) -> None:
    """Check releases' files against their manifests. The exit status is 1 if any differs."""
    from hpi_pipeline.commands.verify import verify_releases

    if not verify_releases(_settings(context, config), release):
        raise typer.Exit(1)


@app.command()
def evaluate(
    context: typer.Context,
    quarter: Quarter = None,
    holdout: Annotated[float, typer.Option(help="The share of sales to hold out.")] = 0.25,
    holdout_column: Annotated[
        str | None, typer.Option(help="A column of the sales that marks those to hold out.")
    ] = None,
    only: Annotated[str | None, typer.Option(help="Score only sales, land or forecasts.")] = None,
    output: Annotated[Path | None, typer.Option(help="A folder for the scores as CSV.")] = None,
    config: Config = None,
) -> None:
    """Score the models against their baselines."""
    from hpi_pipeline.commands.evaluate import evaluate_project
    from hpi_pipeline.work.ownership import as_guest

    with as_guest(_settings(context, config)) as settings:
        evaluate_project(
            settings,
            _quarter(quarter),
            holdout=holdout,
            holdout_column=holdout_column,
            only=only,
            output=output,
        )


@app.command()
def value(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="Properties, with the columns of the sales.")],
    release: Annotated[str | None, typer.Option(help="By default, the latest.")] = None,
    output: Annotated[Path | None, typer.Option(help="The CSV file to write.")] = None,
    date: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            help="The date to bring sales' own prices to, and to price undated rows on. "
            "By default, the end of the release's quarter.",
        ),
    ] = None,
    config: Config = None,
) -> None:
    """Price properties and their land from a release, and bring their sale prices to a date."""
    from hpi_pipeline.commands.value import value_properties

    day = date.date() if date else None
    value_properties(_settings(context, config), file, release=release, output=output, day=day)


@app.command()
def prune(context: typer.Context, config: Config = None) -> None:
    """Remove the work files that no run is using. Releases are not touched."""
    from hpi_pipeline.commands.prune import prune_work

    prune_work(_settings(context, config))


def main() -> None:
    """Run a command. Exit with 0 when done, 2 for bad input and 1 for anything else."""
    # The tasks share out the cores, and figures must not depend on how many BLAS would take.
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")
    collect_garbage_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal lacks is no crash
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with cancellable():
            app()
    except Exception as error:
        from hpi_pipeline.commands.failures import report_failure

        sys.exit(report_failure(error))
