"""The same updates in FilterPy and DAPPER. Each function prepares, and returns what is timed."""

from collections.abc import Callable

import numpy as np
from dapper.da_methods.ensemble import EnKF_analysis
from dapper.tools.randvars import GaussRV
from filterpy.kalman import EnsembleKalmanFilter, KalmanFilter
from with_numpy import MEMBERS, Answer, Array, split, white_members


def filterpy_kalman(rows: Array) -> Callable[[], Answer]:
    data, weights = split(rows), rows.shape[1] - 1

    def work() -> Answer:
        kalman = KalmanFilter(weights, 1)
        for h, reading in data:
            kalman.update(reading, H=h[None])
        return kalman.x.ravel(), np.sqrt(kalman.P.diagonal())

    return work


def filterpy_ensemble(rows: Array) -> Callable[[], Answer]:
    data, prior = split(rows), white_members(rows.shape[1] - 1)
    weights = prior.shape[1]

    def work() -> Answer:
        np.random.seed(0)
        kalman = EnsembleKalmanFilter(np.zeros(weights), np.eye(weights), 1, 1.0, MEMBERS, None, None)
        kalman.sigmas = prior.copy()
        for h, reading in data:
            kalman.hx = h[None].dot
            kalman.update(np.array([reading]))
        return kalman.sigmas.mean(axis=0), kalman.sigmas.std(axis=0, ddof=1)

    return work


def dapper(rows: Array) -> Callable[[], Answer]:
    data, prior, noise = split(rows), white_members(rows.shape[1] - 1), GaussRV(C=1.0, M=1)

    def work() -> Answer:
        members = prior
        for h, reading in data:
            members = EnKF_analysis(members, members @ h[:, None], noise, np.array([reading]), "PertObs")
        return members.mean(axis=0), members.std(axis=0, ddof=1)

    return work
