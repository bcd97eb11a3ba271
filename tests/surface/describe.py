"""List the public surface, a fact to a line.

`released.txt` is this list as of the last release. When a version is released, add its lines:
`python -m tests.surface.describe >> tests/surface/released.txt`, then sort out the repeats.
"""

import inspect
import json
import tempfile
import warnings
from pathlib import Path
from typing import Literal, get_args, get_origin

import duckdb
import numpy as np
import pandas as pd
import typer
from pydantic import BaseModel

import hpi_pipeline as hpi
from hpi_pipeline.commands.app import app
from hpi_pipeline.demo.city import write_city
from hpi_pipeline.settings.project import Settings
from tests.projects import edit, succeed


def arguments(name, function):
    parameters = inspect.signature(function).parameters.values()
    for place, each in enumerate(parameters):
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name} has argument {place}: {each.name}"
        yield f"{name} takes {each.name}"
    required = [p.name for p in parameters if p.default is p.empty and p.kind < p.VAR_KEYWORD]
    yield f"{name} requires only: {', '.join(required)}".strip()


def functions():
    for name in hpi.__all__:
        if inspect.isclass(found := getattr(hpi, name)):
            yield from (f"hpi.{name} is a {base.__name__}" for base in found.__mro__[1:-1])
        else:
            yield from arguments(f"hpi.{name}", found)


def members(name, value):
    """Yield a result's attributes, its frames' columns and its methods' arguments."""
    yield name
    if isinstance(value, pd.DataFrame):
        yield from (f"{name} has column {column}" for column in value.columns)
    elif inspect.ismethod(value):
        yield from arguments(name, value)
    elif name.endswith(".predictor"):  # how it is made is its own affair
        yield from members(f"{name}.predict", value.predict)
    elif type(value).__module__.startswith("hpi_pipeline"):
        for part in (part for part in dir(value) if part[0] != "_" and not hasattr((), part)):
            yield from members(f"{name}.{part}", getattr(value, part))


def results(folder):
    columns = {"date": "sale_date", "price": "sale_price", "area": "tract"}
    rows = hpi.read_sales(folder / "simulated/sales.csv", columns)
    sales = rows.dropna(subset=["date", "area"]).query("price > 1000 and '2000' < date < '2026'")
    houses, noise = sales[~sales["vacant"]], np.random.default_rng(0).normal(size=40)
    series = pd.Series(100 + noise.cumsum(), pd.period_range("2000Q1", periods=40, freq="Q"))
    fits = {
        "fit_tract_index": hpi.fit_tract_index(sales, geographies=["district"], max_sweeps=20),
        "fit_land_values": hpi.fit_land_values(sales, "log(lot_area)", "log(floor_area)"),
        "fit_submarkets": hpi.fit_submarkets(houses, "baths", "latitude", k=2, starts=1),
        "fit_bsts": hpi.fit_bsts(series),
        "fit_adma": hpi.fit_adma(series, pd.DataFrame({"x": noise}, series.index)),
    }
    for name, fit in fits.items():
        yield from members(f"{name}()", fit)
        if hasattr(fit, "predict"):
            yield from members(f"{name}().predict()", fit.predict(houses.head(3)))


def commands():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        called = f"hpi {name}".strip()
        places = [each.name for each in command.params if each.param_type_name == "argument"]
        yield from (f"{called} has argument {place}: {each}" for place, each in enumerate(places))
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
        yield from (f"{called} {flag}" for flag in flags)
        required = [each.name for each in command.params if each.required]
        yield f"{called} requires only: {', '.join(required)}".strip()


def settings(annotation=Settings, path="hpi.toml"):
    if get_origin(annotation) is Literal:
        yield from (f"{path} may be {choice}" for choice in get_args(annotation))
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = f"{path} {field.alias or name}"
            yield from [key] if field.is_required() else [key, f"{key} may be left out"]
            yield from settings(field.annotation, key)
    else:
        for inner in get_args(annotation):
            yield from settings(inner, path)


def release(folder):
    yield from (f"file {path.relative_to(folder).as_posix()}" for path in folder.rglob("*"))
    yield from (f"manifest {key}" for key in json.loads((folder / "manifest.json").read_bytes()))
    with duckdb.connect(folder / "release.duckdb", read_only=True) as db:
        query = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
        yield from ("table " + " ".join(row) for row in db.execute(query).fetchall())


def surface(folder):
    """Return every fact, having published a small simulated city in `folder`."""
    path = write_city(folder, areas=4, years=4, sales=900)
    edit(path, "[tract_index]", "[compute]\nworkers = 1\n[tract_index]\nmax_sweeps = 20")
    edit(path, "[market_series]", "[submarkets]\nk = 2\nstarts = 1\n[market_series]")
    succeed(folder, "run", "2025Q4")
    with warnings.catch_warnings(action="ignore", category=hpi.InputWarning):
        parts = functions(), results(folder), commands(), settings()
        return {line for part in (*parts, release(folder / "releases/2025Q4")) for line in part}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print(*sorted(surface(Path(temporary))), sep="\n")
