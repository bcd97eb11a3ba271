"""Turn a formula into standardised feature columns, the same way for fitting and predicting."""

import ast
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS, basis_spline
from formulaic.utils.code import sanitize_variable_names
from formulaic.utils.stateful_transforms import stateful_transform

from hpi_pipeline.errors import InputError, InputWarning, listing, suggestion
from hpi_pipeline.estimates import Floats

_COLLINEAR = 1e-9  # share of a column's variance that earlier columns leave unexplained
_LEVEL = "[T."  # in the name of a column that contrasts one level of a category
MAX_TERMS = 2_000


@stateful_transform  # type: ignore[untyped-decorator]
def _clipped_spline(*args: Any, _state: Any = None, **options: Any) -> Any:
    """`bs`, held level beyond the fitted range, where a new house would otherwise be an error."""
    return partial(basis_spline, extrapolation="clip")(*args, _state=_state, **options)


@dataclass(frozen=True)
class Design:
    """A formula as fitted to some rows. All fields are plain values, so a release can store it.

    The columns have no intercept, and had mean 0 and standard deviation 1 on those rows. A missing
    value takes the median or commonest one, and a column `missing(name)` carries the difference.
    """

    formula: str
    names: list[str]
    centre: list[float]
    scale: list[float]
    fills: dict[str, float | str]
    labels: dict[str, list[str]]  # the values that each text column had
    levels: dict[str, list[Any]]  # the categories of each categorical term
    transforms: str  # the knots and centres that terms learnt, as a Python literal
    notes: list[str]  # what was filled in or left out, for the user

    def matrix(self, rows: pd.DataFrame) -> Floats:
        """Return the feature columns of `rows`."""
        _require_columns(self.formula, rows)
        if not self.names or rows.empty:
            return np.zeros((len(rows), len(self.names)))
        columns, gaps = self._columns(rows)
        if unexpected := [name for name in gaps if name not in self.names]:
            warnings.warn(
                f"Typical values stand in where features are {listing(unexpected)}.",
                InputWarning,
                stacklevel=2,
            )
        columns = columns.assign(**gaps).reindex(columns=self.names, fill_value=0.0)
        standardised = (columns.to_numpy(float) - self.centre) / self.scale
        return np.ascontiguousarray(np.where(np.isfinite(standardised), standardised, 0.0))

    def gaps(self, rows: pd.DataFrame) -> dict[str, Floats]:
        """Return an indicator of the rows for each `missing(column)` and `undefined(term)`."""
        return self._columns(rows)[1] if self.names else {}

    def _columns(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Floats]]:
        filled, gaps = _filled(rows, self.fills, self.labels)
        spec = ModelSpec(
            formula=Formula(self.formula),
            na_action="ignore",
            transform_state=ast.literal_eval(self.transforms),
            encoder_state={
                term: (Factor.Kind.CATEGORICAL, {"categories": levels})
                for term, levels in self.levels.items()
            },
        )
        columns, _ = _evaluate(self.formula, spec, filled)
        return columns, gaps | _undefined(columns)


def learn_design(
    formula: str | None, rows: pd.DataFrame, *, beside: Floats | None = None
) -> tuple[Design, Floats]:
    """Fit `formula` to `rows`, and return its design and columns.

    Terms that repeat a constant, earlier terms or the columns `beside` are left out, with a note.
    """
    formula = (formula or "").strip() or "1"
    _require_columns(formula, rows)
    fills: dict[str, float | str] = {}
    labels = {}
    for name in formula_columns(formula):
        present = rows[name].dropna()
        if _is_text(present):
            labels[name] = sorted(present.astype("str").unique())
            fills[name] = present.astype("str").mode().iloc[0]
        else:
            numbers = present.astype(float)
            fills[name] = (
                float(numbers.quantile(0.5, interpolation="lower")) if len(present) else 1.0
            )
    filled, gaps = _filled(rows, fills, labels)
    columns, spec = _evaluate(formula, ModelSpec(Formula(formula), na_action="ignore"), filled)
    gaps |= _undefined(columns)
    columns = columns.assign(**gaps)

    values = columns.to_numpy(float)
    finite = np.isfinite(values)
    centre = np.where(finite, values, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
    centred = np.where(finite, values - centre, 0.0)
    scale = np.sqrt((centred**2).sum(axis=0) / max(len(rows), 1))
    standardised = centred / np.where(scale > 1e-12 * np.abs(centre), scale, np.inf)
    kept = independent_columns(standardised, beside)

    counts = ", ".join(f"{name} in {gap.sum():,.0f} of {len(rows):,}" for name, gap in gaps.items())
    notes = [f"Sales that lack a feature get an effect of their own: {counts}."] if gaps else []
    # A spare level of a term that stays is no more a loss than its reference level is.
    stay = {*gaps}
    for names in (list(term.columns) for term in spec.structure):
        if any(_LEVEL in name for name in columns.columns[kept].intersection(names)):
            stay.update(names)
    if left_out := [name for name in columns.columns.delete(kept) if name not in stay]:
        notes.append(
            f"Left out, being constant or collinear with other terms: {listing(left_out)}."
        )
    design = Design(
        formula=formula,
        names=list(columns.columns[kept]),
        centre=centre[kept].tolist(),
        scale=scale[kept].tolist(),
        fills=fills,
        labels=labels,
        levels={
            term: _plain(state["categories"])
            for term, (_, state) in spec.encoder_state.items()
            if "categories" in state
        },
        transforms=repr(_plain(spec.transform_state)),
        notes=notes,
    )
    return design, np.ascontiguousarray(standardised[:, kept])


def formula_columns(formula: str | None) -> list[str]:
    """Return the names of the columns that a formula reads."""
    names: set[str] = set()
    with _explained(formula or ""):
        parsed = Formula((formula or "").strip() or "1")
        if not isinstance(parsed, SimpleFormula):
            raise InputError(
                f"The formula {formula!r} must list features only, with no '~' or '|'."
            )
        for factor in {factor for term in parsed for factor in term.factors}:
            if factor.eval_method is Factor.EvalMethod.LOOKUP:
                names.add(factor.expr)
            elif factor.eval_method is Factor.EvalMethod.PYTHON:
                names |= _names_read(factor.expr)
    return sorted(names)


def _names_read(expression: str) -> set[str]:
    aliases: dict[str, str] = {}
    nodes = list(ast.walk(ast.parse(sanitize_variable_names(expression, {}, aliases))))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = [call.func for call in calls]
    quoted = {ast.literal_eval(call.args[0]) for call in calls if ast.unparse(call.func) == "Q"}
    return quoted | {
        aliases.get(node.id, node.id)
        for node in nodes
        if isinstance(node, ast.Name) and node not in functions and node.id not in TRANSFORMS
    }


def _require_columns(formula: str, rows: pd.DataFrame) -> None:
    for name in formula_columns(formula):
        if name == "price":
            raise InputError(f"The formula {formula!r} uses price, which is what it must explain.")
        if name not in rows:
            raise InputError(
                f"The formula {formula!r} needs a column {name!r}, which the sales lack. "
                + suggestion(name, map(str, rows.columns))
            )


def _is_text(column: pd.Series) -> bool:
    return len(column) > 0 and not pd.api.types.is_numeric_dtype(column.infer_objects())


def _filled(
    rows: pd.DataFrame, fills: dict[str, float | str], labels: dict[str, list[str]]
) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """Return the formula's columns without gaps, and an indicator for each that had some."""
    filled: dict[str, pd.Series] = {}
    gaps: dict[str, Floats] = {}
    column: pd.Series
    for name, fill in fills.items():
        given = rows[name].reset_index(drop=True)
        if name in labels:
            column = given.astype("str").where(given.astype("str").isin(labels[name]))
        else:
            column = pd.to_numeric(given, errors="coerce").astype(float)
        if (unknown := column.isna() & given.notna()).any():
            warnings.warn(
                f"{name} has values that the fit never saw ({listing(given[unknown].unique())}). "
                "They count as missing.",
                InputWarning,
                stacklevel=3,
            )
        if column.isna().any():
            gaps[f"missing({name})"] = np.asarray(column.isna(), float)
        filled[name] = column.fillna(fill)
        if name in labels and len(labels[name]) > MAX_TERMS:
            raise InputError(
                f"{name} is text with {len(labels[name]):,} different values, and a formula may "
                f"have {MAX_TERMS:,} terms. If it holds numbers, read it as numbers."
            )
    return pd.DataFrame(filled, index=pd.RangeIndex(len(rows))), gaps


def _evaluate(formula: str, spec: ModelSpec, rows: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
    with _explained(formula), np.errstate(all="ignore"):
        matrix: Any = spec.get_model_matrix(rows, context={"bs": _clipped_spline})
    columns = pd.DataFrame(np.asarray(matrix, float), columns=list(matrix.columns))
    return columns.drop(columns="Intercept", errors="ignore"), matrix.model_spec


def _undefined(columns: pd.DataFrame) -> dict[str, Floats]:
    """Return an indicator for each term that is not finite somewhere, as the log of 0 is."""
    bad = ~np.isfinite(columns.to_numpy(float))
    return {
        f"undefined({name})": bad[:, j].astype(float)
        for j, name in enumerate(columns.columns)
        if bad[:, j].any()
    }


def independent_columns(columns: Floats, beside: Floats | None = None) -> list[int]:
    """Return the columns that add something to those before them, by Gaussian elimination."""
    before = 0 if beside is None else beside.shape[1]
    joined = columns if beside is None else np.hstack([beside - beside.mean(axis=0), columns])
    gram = joined.T @ joined
    floors = _COLLINEAR * np.diag(gram)
    kept = []
    for j in range(len(gram)):
        if gram[j, j] > floors[j] > 0:
            gram[j + 1 :, j + 1 :] -= np.outer(gram[j + 1 :, j], gram[j, j + 1 :]) / gram[j, j]
            kept.append(j - before)
    return [j for j in kept if j >= 0]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


@contextmanager
def _explained(formula: str) -> Iterator[None]:
    try:
        yield
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).strip().splitlines()[0]
        raise InputError(f"The formula {formula!r} can't be used. {reason}") from error
