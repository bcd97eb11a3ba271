"""Move each area in turn between clusters, with the slow parts of the factors integrated out.

An area would pin the factor of a small cluster, and so could never leave it. Here a factor is
Eu + f, for a few slow directions E. Each cluster keeps the system [precision | score] of its u.
A cluster is proposed by what the area says of u alone, and accepted by what f adds to that.
An area that leaves to be alone takes an f drawn for it beforehand, as in Neal (2000).
"""

import math
from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.factors import draw_lone_factors, filter_lone
from hpi_pipeline.tracts.sampler.gaussian import back_substitute, eliminate
from hpi_pipeline.tracts.sampler.kalman import Filtered, Monthly
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.sampler.moves import slice_draw
from hpi_pipeline.tracts.sampler.precisions import area_times_precision
from hpi_pipeline.tracts.sampler.state import State
from hpi_pipeline.tracts.sampler.waves import weigh_waves

_DIRECTIONS = 8
_PASSES = 3


class _Areas(NamedTuple):
    filtered: Filtered  # of the private shocks alone
    loading: Floats
    systems: Floats  # what each adds to a cluster's system, where f is zero
    lone_evidence: Floats  # what a factor of its own adds to its log-likelihood
    lone_fast: Floats  # a draw of that factor's f


def regroup(
    model: Model,
    monthly: Monthly,
    filtered: Filtered,
    factors: Floats,
    state: State,
    rng: np.random.Generator,
) -> Floats:
    """Draw each area's cluster, and return the factors of the clusters as they then are."""
    slow, loading = model.directions[:, :_DIRECTIONS].T.copy(), state.loading
    dynamics = state.dynamics(state.private_variance)
    precision, score, _ = weigh_waves(monthly, dynamics, np.empty((model.months, 0)), slow.T.copy())
    systems = np.dstack([precision * loading[:, None, None], score]) * loading[:, None, None]
    lone = draw_lone_factors(monthly, np.arange(model.areas), state, rng)
    areas = _Areas(
        filtered,
        loading,
        systems,
        filter_lone(monthly, state).log_likelihood - filtered.log_likelihood,
        lone - lone @ slow.T @ slow,
    )
    return _move_areas(
        areas,
        slow,
        factors - factors @ slow.T @ slow,
        state.cluster,
        state.concentration,
        np.tile(rng.permutation(model.areas), _PASSES),
        rng.random((_PASSES * model.areas, 2)),
        rng.standard_normal((model.areas, len(slow))),
    )


def draw_concentration(model: Model, state: State, rng: np.random.Generator) -> None:
    """Draw α, given the number of clusters."""
    shape, rate = model.concentration_prior(state.floor)
    areas, clusters = len(state.cluster), int(state.cluster.max()) + 1

    def log_density(log_alpha: float) -> float:
        alpha = math.exp(log_alpha)
        rising = math.lgamma(alpha + areas) - math.lgamma(alpha)
        return (shape + clusters) * log_alpha - rate * alpha - rising

    state.concentration = math.exp(slice_draw(log_density, math.log(state.concentration), rng))


@vectorised
def _move_areas(
    areas: _Areas,
    slow: Floats,
    first_fast: Floats,
    cluster: Integers,
    concentration: float,
    order: Integers,
    uniforms: Floats,
    normals: Floats,
) -> Floats:
    """Change `cluster`. The slot after the last cluster is empty, and stands for a new one."""
    (size, months), count, slots = slow.shape, len(first_fast), len(cluster) + 1
    systems, work = np.zeros((size, size + 1, slots)), np.empty((size + 1, size + 1, slots))
    fast, members, evidence = np.empty((slots, months)), np.zeros(slots), np.zeros(slots)
    _copy(first_fast, fast[:count])
    added, fast_fit = np.empty(areas.systems.shape), np.empty(len(cluster))
    for i, k in enumerate(cluster):
        fast_fit[i] = _given_fast(areas, i, slow, fast[k], added[i])
        _add(systems, k, added[i], 1.0)
        members[k] += 1
    nothing, offered = np.zeros((size, size + 1)), np.empty((size, size + 1))
    for k in range(count):
        evidence[k] = eliminate(_system(systems, k, nothing))
    for turn, i in enumerate(order):
        # An area's `lone_fast` serves once, so later passes neither open nor close a cluster.
        old, first_pass = cluster[i], turn < len(cluster)
        if members[old] == 1 and not first_pass:
            continue
        _add(systems, old, added[i], -1.0)
        members[old] -= 1
        with_area, evidence[old] = evidence[old], eliminate(_system(systems, old, nothing))
        if members[old]:
            held = with_area - evidence[old] + fast_fit[i]
            _copy(areas.lone_fast[i], fast[count])
        else:
            count -= 1
            _exchange(old, count, systems, fast, members, evidence, cluster)
            held, old = areas.lone_evidence[i], count
        rough = _evidences(systems, areas.systems[i], count + 1, work) - evidence[: count + 1]
        new = _choose(rough, members, concentration * first_pass, uniforms[turn, 0])
        if new != old:
            fit = _given_fast(areas, i, slow, fast[new], offered)
            joined = eliminate(_system(systems, new, offered))
            gain = joined - evidence[new] + fit if new < count else areas.lone_evidence[i]
            if math.log(uniforms[turn, 1]) < gain - rough[new] - held + rough[old]:
                _copy(offered, added[i])
                fast_fit[i], with_area, old = fit, joined, new
        _add(systems, old, added[i], 1.0)
        cluster[i], evidence[old] = old, with_area
        members[old] += 1
        count += old == count
    for k in range(count):
        system = _system(systems, k, nothing)
        eliminate(system)
        along = back_substitute(system, system[:, -1] + normals[k])
        _copy(fast[k] + np.dot(along, slow), fast[k])
    return fast[:count]


@vectorised
def _choose(evidence: Floats, members: Floats, new_weight: float, uniform: float) -> int:
    """Draw a slot by its evidence and its members. The last has `new_weight` in their place."""
    last, total = len(evidence) - 1, 0.0
    top, totals = evidence[: last + (new_weight > 0)].max(), np.empty(last + 1)
    for k in range(last + 1):
        if weight := members[k] if k < last else new_weight:
            total += weight * math.exp(evidence[k] - top)
        totals[k] = total
    chosen = 0
    while totals[chosen] < uniform * total:
        chosen += 1
    return chosen


@vectorised
def _given_fast(areas: _Areas, i: int, slow: Floats, fast: Floats, system: Floats) -> float:
    """Fill in what the area adds to the system of a cluster with this f. Return what f adds."""
    loading, score = areas.loading[i], areas.filtered.score[i]
    product = loading**2 * area_times_precision(areas.filtered, i, fast)
    _copy(areas.systems[i], system)
    for j, taken in enumerate(np.dot(slow, product)):
        system[j, -1] -= taken
    return float(np.dot(loading * score - 0.5 * product, fast))


@vectorised
def _add(systems: Floats, k: int, system: Floats, sign: float) -> None:
    for j in range(len(system)):
        for u in range(j, len(system) + 1):
            systems[j, u, k] += sign * system[j, u]


@vectorised
def _system(systems: Floats, k: int, added: Floats) -> Floats:
    system = np.empty(added.shape)
    for j in range(len(system)):
        for u in range(j, len(system) + 1):
            system[j, u] = systems[j, u, k] + added[j, u] + (j == u)
    return system


@vectorised
def _exchange(
    emptied: int,
    last: int,
    systems: Floats,
    fast: Floats,
    members: Floats,
    evidence: Floats,
    cluster: Integers,
) -> None:
    """Close the gap that a lone area leaves. Its f goes to the empty slot."""
    for numbers in systems.reshape(-1, len(members)):
        _close_gap(numbers, emptied, last)
    _close_gap(members, emptied, last)
    _close_gap(evidence, emptied, last)
    for t in range(len(fast[0])):
        fast[emptied, t], fast[last, t] = fast[last, t], fast[emptied, t]
    for i in range(len(cluster)):
        if cluster[i] == last:
            cluster[i] = emptied


@vectorised
def _close_gap(numbers: Floats, emptied: int, last: int) -> None:
    numbers[emptied] = numbers[last]
    numbers[last] = 0.0


@vectorised
def _copy(source: Floats, into: Floats) -> None:
    """Do what assigning to a slice does, which takes seconds to compile."""
    flat = into.reshape(-1)
    for j, value in enumerate(source.reshape(-1)):
        flat[j] = value


@vectorised
def _evidences(systems: Floats, added: Floats, count: int, work: Floats) -> Floats:
    """Return what `eliminate` would for each of the first systems, with one more area.

    The systems lie side by side, to share each instruction. The last row of `work` is for pivots.
    """
    size = len(added)
    squares, determinant, multiple = np.zeros(count), np.ones(count), np.empty(count)
    for j in range(size):
        for u in range(j, size + 1):
            row, start, own = work[j, u], systems[j, u], added[j, u] + (j == u)
            for k in range(count):
                row[k] = start[k] + own
        for h in range(j):
            inverse, above = work[size, h], work[h, j]
            for k in range(count):
                multiple[k] = above[k] * inverse[k]
            for u in range(j, size + 1):
                row, above = work[j, u], work[h, u]
                for k in range(count):
                    row[k] -= multiple[k] * above[k]
        inverse, pivot, score = work[size, j], work[j, j], work[j, size]
        for k in range(count):
            inverse[k] = 1 / pivot[k]
            squares[k] += score[k] ** 2 * inverse[k]
            determinant[k] *= pivot[k]
    return 0.5 * (squares - np.log(determinant))
