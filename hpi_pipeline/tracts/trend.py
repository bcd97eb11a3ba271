"""The market's trend: its shape, chosen by BIC, and the values from which sampling starts."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.prepared import PreparedSales
from hpi_pipeline.tracts.sampler.model import TrendTerms

TrendKind = Literal["joint", "stl", "none"]

SEASONAL_MONTHS = 24  # a shorter history can't tell month effects from the trend
_MONTHS_PER_KNOT = 12  # closer knots would let the spline follow the seasons
_MAX_KNOTS = 40
_TURN_WINDOW = 12  # how many months before the end a sharp turn is looked for
_LEVEL_SD, _TURN_SD, _MONTH_EFFECT_SD = 1.0, 0.03, 0.02  # of the coefficients' priors
_HUBER = 1.5


@dataclass(frozen=True)
class MarketTrend:
    """A first estimate of the trend of log price, from a robust regression with area effects."""

    months: pd.PeriodIndex
    log_trend: Floats
    month_effect: Floats
    knots: tuple[int, ...] = ()  # positions in `months`, with both ends
    turn: int | None = None

    def to_frame(self) -> pd.DataFrame:
        position = np.arange(len(self.months))
        return pd.DataFrame(
            {
                "month": self.months,
                "log_trend": self.log_trend,
                "month_effect": self.month_effect,
                "knot": np.isin(position, self.knots),
                "turn": position == self.turn,
            }
        )

    @classmethod
    def from_frame(cls, rows: pd.DataFrame) -> Self:
        return cls(
            pd.PeriodIndex(rows["month"]),
            rows["log_trend"].to_numpy(float),
            rows["month_effect"].to_numpy(float),
            tuple(np.flatnonzero(rows["knot"]).tolist()),
            next(iter(np.flatnonzero(rows["turn"]).tolist()), None),
        )

    def terms(self) -> TrendTerms:
        """Return what the sampler draws: all of a spline, or else just the trend's level."""
        if self.knots:
            return _spline_terms(self.months, self.knots, self.turn)
        return TrendTerms(
            fixed=self.log_trend + self.month_effect,
            basis=np.ones((len(self.months), 1)),
            prior_sd=np.array([_LEVEL_SD]),
            seasonal=np.array([False]),
            fixed_month_effect=self.month_effect,
            random_walk=False,
        )


class _TimeDummies(NamedTuple):
    """The sum of squares of a monthly trend g: squares − 2 scoreᵀg + gᵀ precision g."""

    precision: Floats
    score: Floats
    squares: float
    variance: float  # of a sale


def choose_trend(sales: PreparedSales, kind: TrendKind) -> MarketTrend:
    """Return the starting trend of this kind."""
    if kind == "none":
        return MarketTrend(sales.months, np.zeros(len(sales.months)), np.zeros(len(sales.months)))
    dummies = _time_dummies(sales)
    return _by_stl(sales, dummies) if kind == "stl" else _by_bic(sales, dummies)


def _by_bic(sales: PreparedSales, dummies: _TimeDummies) -> MarketTrend:
    months, count, sold = sales.months, len(sales.month), np.unique(sales.month)

    def fit(shape: tuple[tuple[int, ...], int | None]) -> tuple[float, MarketTrend]:
        terms = _spline_terms(months, *shape)
        basis, ridge = terms.basis, np.diag(dummies.variance / terms.prior_sd**2)
        score = basis.T @ dummies.score
        coefficients = np.linalg.solve(basis.T @ dummies.precision @ basis + ridge, score)
        squares = max(dummies.squares - float(score @ coefficients), 1e-12)
        smooth, effect = (
            basis @ (coefficients * ~terms.seasonal),
            basis @ (coefficients * terms.seasonal),
        )
        bic = count * math.log(squares) + len(coefficients) * math.log(count)
        return bic, MarketTrend(months, smooth - smooth.mean(), effect, *shape)

    # A spline is stiff at its end, which is what a release is read for. So it may have a hinge.
    turns = [None, *sold[:-2][sold[:-2] >= max(sold[-1] - _TURN_WINDOW, _TURN_WINDOW)].tolist()]
    most = len(sold) * sales.period_months // _MONTHS_PER_KNOT
    inner_counts = range(min(most, len(sold) - 2, _MAX_KNOTS) + 1)
    shapes = [(_knots(sold, inner, len(months)), turn) for inner in inner_counts for turn in turns]
    return min(map(fit, shapes), key=lambda fitted: fitted[0])[1]


def _knots(sold: Integers, inner: int, months: int) -> tuple[int, ...]:
    """Spread knots evenly over the months with sales, so that none falls in an empty stretch."""
    places = np.linspace(0, len(sold) - 1, inner + 2).round().astype(int)
    return (0, *sold[places[1:-1]].tolist(), months - 1)


def _spline_terms(months: pd.PeriodIndex, knots: tuple[int, ...], turn: int | None) -> TrendTerms:
    from scipy.interpolate import CubicSpline

    time = np.arange(len(months))
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(time)
    hinge = np.maximum(time[:, None] - np.array([] if turn is None else [turn]), 0)
    calendar = np.eye(12)[np.asarray(months.month) - 1] - 1 / 12
    effects = calendar if len(months) >= SEASONAL_MONTHS else calendar[:, :0]
    widths = [spline.shape[1], hinge.shape[1], effects.shape[1]]
    return TrendTerms(
        fixed=np.zeros(len(months)),
        basis=np.hstack([spline, hinge, effects]),
        prior_sd=np.repeat([_LEVEL_SD, _TURN_SD, _MONTH_EFFECT_SD], widths),
        seasonal=np.repeat([False, False, True], widths),
        fixed_month_effect=np.zeros(len(months)),
        random_walk=True,
    )


def _by_stl(sales: PreparedSales, dummies: _TimeDummies) -> MarketTrend:
    from statsmodels.tsa.seasonal import STL

    if (sold := len(np.unique(sales.month))) < SEASONAL_MONTHS:
        raise TooLittleDataError(
            f'trend = "stl" needs sales in {SEASONAL_MONTHS} months, and there are {sold}. '
            'Use trend = "joint".'
        )
    # A periodic seasonal window gives each calendar month one effect, as the spline's has.
    window = 10 * len(sales.months) + 1
    parts = STL(_monthly_levels(dummies), period=12, seasonal=window, seasonal_deg=0).fit()
    return MarketTrend(sales.months, parts.trend - parts.trend.mean(), parts.seasonal)


def _monthly_levels(dummies: _TimeDummies) -> Floats:
    """Return the time-dummy index. A faint penalty on its steps bridges months without sales."""
    steps = np.diff(np.eye(len(dummies.score)), axis=0)
    penalty = 0.01 * steps.T @ steps + 1e-6 * np.eye(len(dummies.score))
    return np.asarray(np.linalg.solve(dummies.precision + penalty, dummies.score), float)


def _time_dummies(sales: PreparedSales) -> _TimeDummies:
    """Take the areas' effects and the features out of the regression, with Huber's weights."""
    area, month, months = sales.area, sales.month, len(sales.months)
    weight = np.ones(len(area))
    for _ in range(3):
        table = np.bincount(area * months + month, weight, len(sales.areas) * months)
        table = table.reshape(-1, months)
        totals = table.sum(axis=1)
        rows = np.vstack([sales.features[1:], sales.log_price])
        rows -= np.array([np.bincount(area, weight * row) / totals for row in rows])[:, area]
        by_month = np.array([np.bincount(month, weight * row, months) for row in rows])
        products = (rows * weight) @ rows.T
        cross = np.column_stack([by_month[:-1], products[:-1, -1]])
        slopes = np.linalg.solve(products[:-1, :-1] + 0.01 * np.eye(len(cross)), cross)
        explained = cross.T @ slopes
        within = np.diag(table.sum(axis=0)) - table.T @ (table / totals[:, None])
        squares = float(products[-1, -1] - explained[-1, -1])
        dummies = _TimeDummies(
            precision=within - explained[:-1, :-1],
            score=by_month[-1] - explained[-1, :-1],
            squares=squares,
            variance=max(squares / len(area), 1e-6),
        )

        levels = _monthly_levels(dummies)
        timing = levels[month] - (table @ levels / totals)[area]
        size = np.abs(rows[-1] - timing - (slopes[:, -1] - slopes[:, :-1] @ levels) @ rows[:-1])
        bound = _HUBER * max(float(np.sqrt(np.pi / 2) * size.mean()), 1e-3)
        weight = bound / np.maximum(size, bound)
    return dummies
