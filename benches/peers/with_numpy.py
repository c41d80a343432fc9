"""The same work in numpy and scipy, as fast as we can write it. Each function prepares, and returns what is timed."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, cho_factor, cho_solve, cholesky, solve, solve_triangular
from scipy.optimize import minimize

Array = NDArray[np.float64]
Answer = tuple[Array, Array]
"""The posterior means and standard deviations."""
Update = Callable[[Array, Array, Array, float, float, Array], None]

MEMBERS = 1000


def split(rows: Array) -> list[tuple[Array, float]]:
    return [(row[:-1].copy(), float(row[-1])) for row in rows]


def white_members(weights: int, count: int = MEMBERS) -> Array:
    """A column for each weight, with a sample mean of exactly 0 and a sample covariance of exactly I."""
    members = np.random.default_rng(1).standard_normal((count, weights))
    return np.asfortranarray(np.linalg.qr(members - members.mean(axis=0))[0] * math.sqrt(count - 1))


def factored(rows: Array) -> Callable[[], Answer]:
    data, weights = split(rows), rows.shape[1] - 1

    def work() -> Answer:
        mean, factor = np.zeros(weights), np.eye(weights, order="F")
        factor_updates(mean, factor, data)
        return mean, np.sqrt(np.einsum("ij,ij->j", factor, factor))

    return work


def factor_updates(mean: Array, factor: Array, data: list[tuple[Array, float]]) -> None:
    """In-place square-root updates of a square factor F of the covariance FᵀF."""
    gemv, ger, dot, axpy = blas.dgemv, blas.dger, blas.ddot, blas.daxpy
    for h, reading in data:
        y = gemv(1.0, factor, h)
        variance = dot(y, y) + 1.0
        gain = gemv(1.0 / variance, factor, y, 0.0, None, 0, 1, 0, 1, 1)
        axpy(gain, mean, len(mean), reading - dot(h, mean))
        ger(-1.0 / (1.0 + math.sqrt(1.0 / variance)), y, gain, 1, 1, factor, 1, 1, 1)


def perturbed_update(mean: Array, anomalies: Array, h: Array, reading: float, noise: float, draws: Array) -> None:
    """In place: each member learns from the reading with its own noise. `draws` are standard normal."""
    count = len(draws)
    y = blas.dgemv(1.0, anomalies, h)
    variance = blas.ddot(y, y) / (count - 1) + noise
    gain = blas.dgemv(1.0 / (variance * (count - 1)), anomalies, y, 0.0, None, 0, 1, 0, 1, 1)
    blas.daxpy(gain, mean, len(mean), reading - blas.ddot(h, mean))
    draws -= draws.sum() / count
    blas.daxpy(draws, y, count, math.sqrt(noise))
    blas.dger(-1.0, y, gain, 1, 1, anomalies, 1, 1, 1)


def plain_perturbed_update(mean: Array, anomalies: Array, h: Array, reading: float, noise: float, draws: Array) -> None:
    """The same in array expressions."""
    y = anomalies @ h
    gain = y @ anomalies / (y @ y + noise * (len(y) - 1))
    mean += gain * (reading - h @ mean)
    anomalies -= np.outer(gain, y + math.sqrt(noise) * (draws - draws.mean())).T


def perturbed(update: Update, rows: Array) -> Callable[[], Answer]:
    data, prior, draws = split(rows), white_members(rows.shape[1] - 1), np.empty(MEMBERS)

    def work() -> Answer:
        mean, anomalies, rng = np.zeros(prior.shape[1]), prior.copy(order="F"), np.random.Generator(np.random.SFC64(2))
        for h, reading in data:
            update(mean, anomalies, h, reading, 1.0, rng.standard_normal(out=draws))
        return mean, anomalies.std(axis=0, ddof=1)

    return work


def fit_affine(points: Array, forecasts: Array, reading: float) -> Array:
    """A + tB at the reading, fitted on moments to whitened residuals with a row for each weight."""
    size, count = points.shape
    powers = np.vander(np.clip(forecasts, -2.5, 2.5), 5, increasing=True).T
    sums = powers.mean(axis=1)
    hankel = np.array([sums[0:3], sums[1:4], sums[2:5]])
    products = ((points * powers[:3, None, :]) @ points.T / count).reshape(3, -1)
    rows, columns = np.tril_indices(size)
    factors = np.zeros((2, size, size))

    def loss(packed: Array) -> tuple[float, Array]:
        factors[:, rows, columns] = packed.reshape(2, -1)
        a, b = factors
        mixed = a @ b.T
        fitted = np.array([a @ a.T, mixed + mixed.T, b @ b.T]).reshape(3, -1)
        misfit = hankel @ fitted - products
        parts = misfit.reshape(3, size, size)
        gradient = 4 * (parts[:2] @ a + parts[1:] @ b)
        return float(np.vdot(fitted, misfit - products)), gradient[:, rows, columns].ravel()

    start = np.concatenate([rows == columns, np.zeros(len(rows))])
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-4 / count / size}).x
    factors[:, rows, columns] = best.reshape(2, -1)
    factor: Array = factors[0] + np.clip(reading, -2.5, 2.5) * factors[1]
    return factor


def affine(rows: Array) -> Callable[[], Answer]:
    data, prior = split(rows), np.ascontiguousarray(white_members(rows.shape[1] - 1).T)

    def work() -> Answer:
        mean, anomalies, rng = np.zeros(len(prior)), prior, np.random.Generator(np.random.SFC64(2))
        for h, reading in data:
            forecasts = h @ anomalies + rng.standard_normal(MEMBERS)
            forecasts -= forecasts.mean()
            spread = math.sqrt(forecasts @ forecasts / MEMBERS)
            forecasts /= spread
            gain, surprise = anomalies @ forecasts / MEMBERS, (reading - h @ mean) / spread
            residuals = anomalies - np.outer(gain, forecasts)
            root = cholesky(residuals @ residuals.T / MEMBERS, lower=True, check_finite=False)
            white = blas.dtrsm(1.0, root, residuals.T, side=1, lower=1, trans_a=1).T
            mean, anomalies = mean + gain * surprise, root @ fit_affine(white, forecasts, surprise) @ white
        return mean, anomalies.std(axis=1)

    return work


def refit(estimate: bool, rows: Array) -> Callable[[], Answer]:
    """From stored φ, φ′ and r to the posterior, at γ = 0.9, R₀ = 0.1 and a prior variance of 100."""
    size = rows.shape[1] // 2
    features, following, rewards = (np.ascontiguousarray(part) for part in np.split(rows, [size, 2 * size], axis=1))
    rewards, count = rewards.ravel(), len(rows)
    # Blocks that stay in cache beat whole-array expressions.
    blocks = [slice(start, start + 500) for start in range(0, count, 500)]
    scratch = np.empty((500, size))

    # As in a running agent, the errors are taken at the estimate of the refit before.
    previous = solve(features.T @ (features - 0.9 * following), rewards @ features)

    def work() -> Answer:
        bellman, noise, estimated = (np.zeros((size, size), order="F") for _ in range(3))
        target = np.zeros(size)
        for block in blocks:
            current = features[block]
            np.add(np.multiply(following[block], -0.9, out=scratch), current, out=scratch)
            blas.dgemm(1.0, current.T, scratch.T, 1.0, bellman, 0, 1, 1)
            target += rewards[block] @ current
            if estimate:
                errors = (rewards[block] - scratch @ previous) / (1 - size / count)
                blas.dsyrk(1.0, np.multiply(current, errors[:, None], out=scratch).T, 1.0, estimated, 0, 1, 1)
            blas.dsyrk(0.1, current.T, 1.0, noise, 0, 1, 1)
        if estimate:
            # R₀ is a floor. This raises unless the estimate lies above it in every direction, as it does here.
            cholesky(estimated - noise, lower=True)
            noise = estimated
        white = solve_triangular(cholesky(noise, lower=True), np.column_stack([bellman, target]), lower=True)
        h, readings = white[:, :-1], white[:, -1]
        covariance = cho_solve(cho_factor(h.T @ h + np.eye(size) / 100), np.eye(size))
        previous[:] = covariance @ (h.T @ readings)
        return previous, np.sqrt(covariance.diagonal())

    return work


def sarsa(update: Update, _: Array) -> Callable[[], Answer]:
    """The paper's SARSA experiment, with the plant and the policy in plain floats."""
    prior, draws = white_members(6, 100), np.empty(100)

    def work() -> Answer:
        mean, anomalies, rng = np.zeros(6), prior.copy(order="F"), np.random.Generator(np.random.SFC64(3))

        def choose(x: float, v: float, epsilon: float) -> tuple[float, Array]:
            *_, xa, va, aa = mean.tolist()
            greedy = -(xa * x + va * v) / (2 * aa) if aa > 0 else 0.0
            a = rng.uniform(-20, 20) if rng.random() < epsilon else greedy
            return a, np.array((-x * x, -x * v, -v * v, -x * a, -v * a, -a * a))

        for episode in range(5000):
            epsilon = max(0.001, 0.99**episode)
            x, v = rng.standard_normal(2).tolist()
            force, features = choose(x, v, epsilon)
            for _ in range(100):
                reward = -(x * x + 0.1 * v * v + 0.01 * force * force)
                x, v = x + 0.05 * v, v + 0.05 * (force - x - 0.1 * v)
                force, following = choose(x, v, epsilon)
                noise = 0.01 + 0.95**2 * 0.001 * blas.ddot(following, following)
                h = blas.daxpy(following, features, 6, -0.95)
                update(mean, anomalies, h, reward, noise, rng.standard_normal(out=draws))
                features = following
                if abs(x) <= 0.001 and abs(v) <= 0.001:
                    break
        return mean, anomalies.std(axis=0, ddof=1)

    return work


STATES, ACTIONS, BUMPS, PLANS, STEPS = 4, 2, 192, 32, 16


def plan_numbers() -> Array:
    """The centres, a set of weights for each state variable, and the plans."""
    rng, inputs = np.random.default_rng(0), STATES + ACTIONS
    weights = rng.normal(0, 0.03, STATES * (1 + inputs + BUMPS))
    return np.concatenate([rng.normal(size=BUMPS * inputs), weights, rng.uniform(-1, 1, STEPS * ACTIONS * PLANS)])


def plans(numbers: Array) -> Callable[[], Answer]:
    """In single precision and in place, with one product for all exponents and one for all changes."""
    inputs = STATES + ACTIONS
    parts = np.split(numbers.astype(np.float32), np.cumsum([BUMPS * inputs, STATES * (1 + inputs + BUMPS)]))
    centres, weights = parts[0].reshape(BUMPS, inputs), parts[1].reshape(STATES, -1)
    weights = np.column_stack([np.zeros(STATES, np.float32), weights])
    exponents = np.column_stack([np.full(BUMPS, -0.5), -0.5 * (centres**2).sum(1), centres]).astype(np.float32)
    # The rows are the squared length of the input, 1, the input and the bumps.
    features = np.ones((2 + inputs + BUMPS, PLANS), np.float32)
    head, point, bumps = features[: 2 + inputs], features[2 : 2 + inputs], features[2 + inputs :]
    state, action, change = point[:STATES], point[STATES:], np.empty((STATES, PLANS), np.float32)

    def work() -> Answer:
        state[:] = 0
        for planned in parts[2].reshape(STEPS, ACTIONS, PLANS):
            action[:] = planned
            np.einsum("ij,ij->j", point, point, out=features[0])
            np.exp(np.dot(exponents, head, out=bumps), out=bumps)
            np.add(state, np.dot(weights, features, out=change), out=state)
        return state.ravel().astype(float), np.zeros(0)

    return work
