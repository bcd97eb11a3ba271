"""Sample the parameters with all else integrated out, and now and then draw all else exactly."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hpi_pipeline.convergence import effective_sample_size, split_rhat
from hpi_pipeline.estimates import Floats
from hpi_pipeline.land.equations import Sums
from hpi_pipeline.land.gaussian import Factors, Model
from hpi_pipeline.land.noise import draw_log_scale, draw_weights
from hpi_pipeline.land.proposals import Proposal, laplace_fit, learn_proposal
from hpi_pipeline.tasks import run_tasks, run_threads, task_rng

CHAINS = 4
_WARM_UP = 20
_DRAWS = 1_000  # of coefficients and effects, from each chain
_STEPS_PER_WALK = 5  # one step in so many is a random walk, which frees a chain caught in a tail
_STEPS_PER_REWEIGHTING = 4
_MANY_CELLS = 400  # above this a step is costly, and the posterior is closer to its Laplace fit
_RUNS = 3  # each twice as long as the last, until one has converged
_RHAT, _ESS = 1.04, 150


class Draws(NamedTuple):
    """Arrays of chains × draws × figures."""

    points: Floats  # the coordinates of the model's space
    unknowns: Floats  # each equation's coefficients and quarters' effects
    land: Floats  # η^r


class _State(NamedTuple):
    """Where a chain has got to."""

    moving: Floats  # the coordinates that the proposal moves
    held: Floats  # the rest: the log scales of Student-t noise, which have a step of their own
    sums: tuple[Sums, ...]

    @property
    def point(self) -> Floats:
        return np.concatenate([self.moving, self.held])


@dataclass(frozen=True)
class _Run:
    """What the chains of one run share."""

    model: Model
    proposal: Proposal
    steps: int
    stops: int  # to draw coefficients and effects: once the factors are made, many cost little
    seed: int


def sample(model: Model, *, student: bool, seed: int, label: str) -> Draws:
    """Return draws from the posterior. A run that hasn't converged tunes a longer one."""
    rng = task_rng(seed, "land", len(model.equations))
    rounds, steps, stops = (2, 400, 50) if model.rows[-1].stop > _MANY_CELLS else (6, 600, 200)
    state, proposal = _tuned(model, student, rounds, rng)
    starts = [state._replace(moving=point) for point in proposal.draw(CHAINS, rng)]
    states = [start if _evaluate(model, start)[1] else state for start in starts]
    for attempt in range(_RUNS):
        run = _Run(model, proposal, steps * 2**attempt, stops, int(rng.integers(2**62)))
        results = list(run_tasks(partial(_advance, run), enumerate(states), label=label))
        states = [state for state, _ in results]
        draws = Draws(*map(np.stack, zip(*(drawn for _, drawn in results), strict=True)))
        if _converged(draws.points):
            break
        visited, stays = np.unique(np.concatenate(draws.points), axis=0, return_counts=True)
        proposal = proposal.refitted(visited[:, : len(state.moving)], np.sqrt(stays), rng)
    return draws


def _converged(points: Floats) -> bool:
    return bool(split_rhat(points).max() < _RHAT and effective_sample_size(points).min() > _ESS)


def _tuned(
    model: Model, student: bool, rounds: int, rng: np.random.Generator
) -> tuple[_State, Proposal]:
    """Return a state at the posterior's mode, and a proposal."""
    state = _rough_state(model)
    if student:
        for _ in range(15):
            state = _reweighted(model, state, _factors(model, state), rng)
    else:
        state = _State(state.point, np.empty(0), state.sums)

    def log_densities(points: Floats) -> Floats:
        states = [state._replace(moving=point) for point in points]
        return np.array(run_threads(lambda at: _evaluate(model, at)[0], states))

    scales = np.full(len(state.point), 0.4)
    scales[:2] = max(0.1, 1 / np.sqrt(len(model.equations[0].areas)))
    scales[-len(state.sums) :] = [(2 * len(equation.area)) ** -0.5 for equation in model.equations]
    laplace = laplace_fit(log_densities, state.moving, scales[: len(state.moving)])
    sizes = [size for size in model.space.blocks[: 2 if student else 3] if size]
    proposal = learn_proposal(log_densities, laplace, sizes, rounds, rng)
    return state._replace(moving=laplace[0]), proposal


def _rough_state(model: Model) -> _State:
    """Return a plausible state, with the noise held near that of a regression within areas."""
    sums, noise = [], []
    for equation in model.equations:
        sums.append(equation.sums(np.ones(len(equation.area))))
        within = sums[-1].within
        slopes = np.linalg.solve(within[:-1, :-1] + 1e-6 * np.eye(len(within) - 1), within[-1, :-1])
        squares = max(within[-1, -1] - slopes @ within[-1, :-1], 0)
        degrees = max(len(equation.area) - len(equation.areas) - len(slopes), 0)
        noise.append(np.log((squares + 0.25) / (degrees + 1)) / 2)
    return _State(np.array([*model.space.start.values()][: -len(sums)]), np.array(noise), (*sums,))


def _factors(model: Model, state: _State) -> Factors:
    return model.factorise(model.space.parameters(state.point), state.sums)


def _evaluate(model: Model, state: _State) -> tuple[float, Factors | None]:
    """Return the log posterior density, which is nil where the arithmetic breaks down."""
    if not model.space.allows(state.point):
        return -np.inf, None
    try:
        factors = _factors(model, state)
    except np.linalg.LinAlgError:
        return -np.inf, None
    return factors.log_likelihood + model.space.log_prior(state.point), factors


def _advance(run: _Run, chain: tuple[int, _State]) -> tuple[_State, Draws]:
    """Run a chain on by Metropolis–Hastings steps, and return its last state and its draws."""
    model, proposal, (number, state) = run.model, run.proposal, chain
    rng, length = task_rng(run.seed, number), _WARM_UP + run.steps
    independent, walk_steps = proposal.draw(length, rng), proposal.walk_steps(length, rng)
    log_proposals, log_proposal = (
        proposal.log_density(independent),
        proposal.log_density(state.moving[None])[0],
    )
    factors = _factors(model, state)
    points, latents = [], []
    for step in range(-_WARM_UP, run.steps):
        if len(state.held) and step % _STEPS_PER_REWEIGHTING == 0:
            state = _reweighted(model, state, factors, rng)
            factors = _factors(model, state)
        current = factors.log_likelihood + model.space.log_prior(state.point)
        walking = step % _STEPS_PER_WALK == 0
        candidate = state._replace(
            moving=state.moving + walk_steps[step] if walking else independent[step]
        )
        proposed, new_factors = _evaluate(model, candidate)
        correction = 0 if walking else log_proposal - log_proposals[step]
        if new_factors and -rng.exponential() < proposed - current + correction:
            state, factors = candidate, new_factors
            log_proposal = (
                proposal.log_density(state.moving[None])[0] if walking else log_proposals[step]
            )
        if step >= 0:
            points.append(state.point)
            if step % (run.steps // run.stops) == 0:
                latents.append(model.draw(factors, _DRAWS // run.stops, rng))
    unknowns, land, _ = (np.hstack(parts).T for parts in zip(*latents, strict=True))
    return state, Draws(np.array(points), unknowns, land)


def _reweighted(model: Model, state: _State, factors: Factors, rng: np.random.Generator) -> _State:
    """Draw the scales of Student-t noise, and each sale's weight."""
    latent = model.draw(factors, 1, rng)
    log_scales, sums = [], []
    for index, equation in enumerate(model.equations):
        residuals = equation.residuals(
            latent.unknowns[model.columns[index], 0], latent.cells[model.rows[index], 0]
        )
        log_scales.append(draw_log_scale(residuals, state.held[index], rng))
        sums.append(equation.sums(draw_weights(residuals, np.exp(log_scales[-1]), rng)))
    return _State(state.moving, np.array(log_scales), tuple(sums))
