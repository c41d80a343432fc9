"""Problems from other packages, as their users meet them. Two of those report their time limit as `terminated`.

They need `pip install pcgym==0.1.8 gym-electric-motor==3.0.3` and `pip install --no-deps controlgym==1.0.0`.
"""

import os
import sys
import warnings
from types import ModuleType
from typing import Any

import gymnasium
import numpy as np

Env = gymnasium.Env[Any, Any]


class Adapted(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Their `reset` takes no `options`, and pcgym's noise comes from numpy's global generator."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if seed is not None:
            np.random.seed(seed % 2**32)
        observation, _ = self.env.reset(seed=seed)
        return observation, {}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, _ = self.env.step(np.array(action, dtype=float))
        return observation, reward, terminated, truncated, {}


def from_pcgym(actions: list[tuple[float, float]], observations: list[tuple[float, float]], **keys: Any) -> Env:
    os.environ.setdefault("MPLBACKEND", "Agg")
    import pcgym

    for key, ranges in (("a_space", actions), ("o_space", observations)):
        keys[key] = dict(zip(("low", "high"), np.array(ranges, dtype=float).T, strict=True))
    flags = dict.fromkeys(("normalise_a", "normalise_o", "noise"), True)
    return Adapted(pcgym.make_env(keys | flags | {"N": 60, "integration_method": "casadi"}))


def four_tank() -> Env:
    def reward(env: Any, state: Any, action: Any, _: bool) -> float:
        errors = [state[2] - env.SP["h3"][env.t], state[3] - env.SP["h4"][env.t]]
        moves = action - env.action_before if env.t > 1 else 0
        env.action_before = action
        return -float(np.sum(np.square(errors)) / 0.6**2 + 0.1 * np.sum(np.square(moves)) / 9.9**2)

    return from_pcgym(
        [(0.1, 10)] * 2,
        [(0, 0.6)] * 6,
        model="four_tank",
        tsim=1000,
        x0=np.array([0.141, 0.112, 0.072, 0.42, 0.5, 0.2]),
        SP={"h3": np.repeat([0.5, 0.1], 30).tolist(), "h4": np.repeat([0.2, 0.3], 30).tolist()},
        noise_percentage=0.05,
        custom_reward=reward,
    )


def cstr_limit() -> Env:
    return from_pcgym(
        [(295, 302)],
        [(0.7, 1), (300, 350), (0.8, 0.9)],
        model="cstr",
        tsim=26,
        x0=np.array([0.8, 325, 0.85]),
        SP={"Ca": np.repeat([0.85, 0.9, 0.87], 20).tolist()},
        noise_percentage=0.001,
        custom_reward=None,
        r_scale={"Ca": 1e3},
        constraints={"T": [327, 321]},
        cons_type={"T": ["<=", ">="]},
        r_penalty=True,
        done_on_cons_vio=False,
    )


def he1() -> Env:
    # Its PPO controller would need torch.
    stand_in = sys.modules["controlgym.controllers.ppo"] = ModuleType("ppo")
    vars(stand_in)["PPO"] = None
    import controlgym

    # Importing it has turned every warning into an error.
    warnings.simplefilter("ignore")
    return Adapted(controlgym.make("he1", n_steps=200))


def dc_current() -> Env:
    """A motor's current. It trips within a few steps unless the voltage is in a band of a tenth of its range."""
    import gym_electric_motor

    keys = {"visualization": (), "max_episode_steps": 200, "disable_env_checker": True}
    env: Env = gym_electric_motor.make("Cont-CC-PermExDc-v0", **keys)
    return env


# The reactor's limits of 321 and 327 K and its cost, in the units of its observations.
CSTR_STATEMENT = {
    "minimize": "22.5 * (observation_0 - observation_2 / 3)^2",
    "constraints": ["observation_1 >= -0.16", "observation_1 <= 0.08"],
    "exogenous": ["observation_2"],
    "safe_action": [0.3],
}
# What makes each, what gmkf is told, and the cost of the package's controller on the true equations: do-mpc or LQG.
BORROWED = {"four_tank": (four_tank, {}, 2.54), "he1": (he1, {}, 28.9), "cstr_limit": (cstr_limit, CSTR_STATEMENT, 9.3)}
