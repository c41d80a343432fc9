"""Scores under changes that should not matter: `python invariance.py --help`. Each is in the unchanged reward."""

import argparse
import warnings
from dataclasses import dataclass
from statistics import mean, median
from typing import Any

import gymnasium
import numpy as np
from plants import Vector, unbounded
from score import PROBLEMS, STARTS, Env, make, rewards_of

import gmkf

NAMES = ["MountainCar-v0", "Acrobot-v1", "CartPole-v1", "puddle", "reactor", "Pendulum-v1"]
# A shift changes what an end is worth, so it leaves only these the same.
ENDLESS = {"reactor", "tanks", "room", "chain", "Pendulum-v1"}


@dataclass(frozen=True)
class Change:
    # A cost on the square of the last variable, noise in the reward, and a factor on it and a shift.
    term: float = 0.0
    noise: float = 0.0
    factor: float = 1.0
    shift: float = 0.0
    # Of every variable.
    unit: float = 1.0
    is_reversed: bool = False
    adds_noise: bool = False


CHANGES = {
    "none": Change(),
    "tiny term": Change(term=1e-9),
    "reward noise": Change(noise=1e-3),
    "scaled": Change(factor=1e-4),
    "shifted": Change(shift=1e4),
    "units, order": Change(unit=1e3, is_reversed=True),
    "noise variable": Change(adds_noise=True),
}


class Changed(gymnasium.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: Env, change: Change, keeps_reward: bool) -> None:
        super().__init__(env)
        self.change, self.keeps_reward, self.rng = change, keeps_reward, np.random.default_rng(0)
        self.observation_space = unbounded(len(self.reset(seed=0)[0]))

    def seen(self, state: Vector) -> Vector:
        state = np.append(np.asarray(state, dtype=float), self.rng.normal(size=int(self.change.adds_noise)))
        return self.change.unit * (state[::-1] if self.change.is_reversed else state)

    def reset(self, **keys: Any) -> tuple[Vector, dict[str, Any]]:
        state, info = self.env.reset(**keys)
        return self.seen(state), info

    def step(self, action: Any) -> Any:
        state, reward, *rest = self.env.step(action)
        change = self.change
        changed = float(reward) - change.term * float(state[-1]) ** 2 + change.noise * self.rng.normal()
        return self.seen(state), reward if self.keeps_reward else change.factor * changed + change.shift, *rest


def score(name: str, change: Change, seed: int) -> float:
    env, episodes = Changed(make(name), change, False), PROBLEMS[name][0]
    agent = gmkf.train(env, {"threads": 1}, episodes=episodes, seed=seed, progress=False)
    env = Changed(make(name), change, True)
    return mean(sum(rewards_of(env, agent.controller(), seed=start)) for start in STARTS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--changes", nargs="*", default=[*CHANGES], choices=[*CHANGES])
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    warnings.simplefilter("ignore")
    print(f"| problem | {' | '.join(arguments.changes)} |\n" + "|---" * (len(arguments.changes) + 1) + "|")
    for name in arguments.names:
        cells = [
            f"{median(score(name, change, seed) for seed in seeds):.4g}" if name in ENDLESS or not change.shift else ""
            for change in map(CHANGES.__getitem__, arguments.changes)
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
