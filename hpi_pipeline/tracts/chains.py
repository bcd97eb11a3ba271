"""Run the chains in rounds, each round as independent tasks, until they agree."""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hpi_pipeline.convergence import effective_sample_size, split_rhat
from hpi_pipeline.estimates import Floats
from hpi_pipeline.progress import report_progress
from hpi_pipeline.tasks import preferring_processes, run_tasks, task_rng
from hpi_pipeline.tracts.draws import Arrays, Draws, Moments, Recorder
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.sampler.state import State
from hpi_pipeline.tracts.sampler.sweep import starting_state, sweep

CHAINS = 4
MIN_SWEEPS = 20
_WARM_UP = 100
_ROUND = 40  # draws of each chain from one check to the next
_CAPACITY = 320
_SUBSAMPLE = 300  # figures whose effective sample size is tried before that of all
_FEW_FIGURES = 3_000  # areas × months
_MANY_AREAS = 500  # from which the chains are threads, and share one copy of the sales


@dataclass(frozen=True)
class Targets:
    """When sampling stops."""

    max_rhat: float
    min_ess: int
    max_sweeps: int

    def met_by(self, draws: Draws, areas: int) -> bool:
        """Judge the log indices, with the cheapest tests first."""
        if draws.count < 4 or 1.2 * draws.chains * draws.count < self.min_ess:
            return False
        log_index = draws["log_index"]
        by_area = log_index[:, :, :areas]
        area, month = np.unravel_index(
            np.linspace(0, by_area[0, 0].size - 1, _SUBSAMPLE).astype(int), by_area.shape[2:]
        )
        return bool(
            np.median(effective_sample_size(by_area[:, :, area, month])) >= self.min_ess
            and split_rhat(log_index).max() <= self.max_rhat
            and np.median(effective_sample_size(by_area)) >= self.min_ess
        )


class _Chain(NamedTuple):
    state: State
    rng: np.random.Generator


def run_chains(
    model: Model, trend: Floats, recorder: Recorder, targets: Targets, seed: int
) -> tuple[Draws, int]:
    """Return the draws, and how many sweeps each chain took."""
    # A small model is soon done, and a large one spends its time in kernels that free the GIL.
    middling = model.areas * model.months >= _FEW_FIGURES and model.areas < _MANY_AREAS
    with preferring_processes(CHAINS) if middling else nullcontext():
        return _run_rounds(model, trend, recorder, targets, seed)


def _run_rounds(
    model: Model, trend: Floats, recorder: Recorder, targets: Targets, seed: int
) -> tuple[Draws, int]:
    label = "Sweeps of the tract index, until its chains agree"
    sweeps = min(_WARM_UP, targets.max_sweeps // 2)
    report_progress(label, 0)
    warm_up = partial(_warm_up, model, trend, sweeps, seed)
    chains = list(run_tasks(warm_up, range(CHAINS)))

    draws = Draws(CHAINS, max(_CAPACITY, targets.min_ess * 3 // CHAINS))
    while not targets.met_by(draws, model.areas):
        report_progress(label, sweeps)
        left = targets.max_sweeps - sweeps
        if draws.count == draws.capacity and left >= 2 * draws.spacing * _ROUND:
            draws.make_room()
        count = min(_ROUND, left // draws.spacing, draws.capacity - draws.count)
        if count == 0:
            break
        advance = partial(_advance, model, recorder, count, draws.spacing)
        results = run_tasks(advance, chains)
        for number, (chain, records, moments) in enumerate(results):
            chains[number] = chain
            draws.put(number, records)
            draws.moments.merge(moments)
        draws.count += count
        sweeps += count * draws.spacing
    report_progress(label, sweeps, sweeps)
    return draws, sweeps


def _warm_up(model: Model, trend: Floats, sweeps: int, seed: int, number: int) -> _Chain:
    """Start half of the chains with all areas together, and half with all apart."""
    rng = task_rng(seed, "tract index", number)
    state = starting_state(model, trend, number % 2 == 0, rng)
    for done in range(sweeps):
        sweep(model, state, rng, tuning=(1 + done / 4) ** -0.5)
    return _Chain(state, rng)


def _advance(
    model: Model, recorder: Recorder, count: int, spacing: int, chain: _Chain
) -> tuple[_Chain, list[Arrays], Moments]:
    records, moments = [], Moments()
    for _ in range(count):
        for _ in range(spacing):
            sweep(model, *chain)
        records.append(recorder.kept(model, chain.state))
        moments.add(recorder.averaged(model, chain.state))
    return chain, records, moments
