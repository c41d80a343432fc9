"""Set exported controllers beside the agent's on the real plants: `python exported.py --help`.

It needs `cc`, and Debian's gcc-arm-none-eabi and libnewlib-arm-none-eabi for the sizes on a Cortex-M4.
"""

import argparse
import ctypes
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, flatdim
from gymnasium.wrappers import TimeLimit
from rigs import RIGS, Bench
from score import Env, make, rewards_of
from sensors import BEYOND, learn, settings_of

import gmkf

OTHERS = {"reactor": 10, "CartPole-v1": 10, "Pendulum-v1": 5, "MountainCar-v0": 20, "FrozenLake-v1": 300}
STARTS = range(100, 110)
STRICT = ["-std=c99", "-O2", "-Wall", "-Wextra", "-pedantic", "-Werror"]
CORTEX = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]


class Compiled:
    """An exported controller, called like the agent's."""

    def __init__(self, folder: Path, state_bytes: int, env: Env) -> None:
        subprocess.run(["cc", *STRICT, "-shared", "-fPIC", "controller.c", "-lm"], cwd=folder, check=True)
        self.library = ctypes.CDLL(str(folder / "a.out"))
        self.state = ctypes.create_string_buffer(state_bytes)
        self.is_discrete = isinstance(env.action_space, Discrete)
        self.action = (ctypes.c_double * (1 if self.is_discrete else flatdim(env.action_space)))()

    def reset(self) -> None:
        self.library.controller_reset(self.state)

    def __call__(self, observation: Any) -> Any:
        readings = np.atleast_1d(observation).tolist()
        if status := self.library.controller_step(
            self.state, (ctypes.c_double * len(readings))(*readings), self.action
        ):
            raise RuntimeError(f"the controller gave the status {status}")
        return int(self.action[0]) if self.is_discrete else np.array(self.action)


def cost_of(env: Env, controller: Compiled | gmkf.Controller) -> tuple[float, float, float]:
    """The true cost of an episode, the share of the steps beyond a limit, and the mean seconds of a step."""
    seconds: list[float] = []

    def timed(observation: Any) -> Any:
        began = time.thread_time()
        action = controller(observation)
        seconds.append(time.thread_time() - began)
        return action

    total = 0.0
    for start in STARTS:
        controller.reset()
        total -= sum(rewards_of(env, timed, seed=start))
    if isinstance(bench := env.unwrapped, Bench):
        return sum(bench.costs) / len(STARTS), mean(excess > BEYOND for excess in bench.excesses), mean(seconds)
    return total / len(STARTS), 0.0, mean(seconds)


def on_cortex(folder: Path) -> tuple[int, int]:
    """The bytes of code and constants, and of all its functions' stack frames together."""
    subprocess.run(
        ["arm-none-eabi-gcc", *STRICT, *CORTEX, "-fstack-usage", "-c", "controller.c"], cwd=folder, check=True
    )
    sizes = subprocess.run(["arm-none-eabi-size", "controller.o"], cwd=folder, check=True, capture_output=True)
    text, data, zeroed = map(int, sizes.stdout.splitlines()[1].split()[:3])
    if data + zeroed:
        raise RuntimeError("the controller has global state")
    return text, sum(int(line.split()[-2]) for line in (folder / "controller.su").read_text().splitlines())


def row(maker: Callable[[], Env], agent: gmkf.Agent, folder: Path) -> str:
    check = agent.export(folder).check
    if check is None or not check.passes_self_test:
        return f"the check failed: {check}"
    own = cost_of(maker(), Compiled(folder, check.state_bytes, maker()))
    agents = cost_of(maker(), agent.controller())
    flash, stack = on_cortex(folder)
    return (
        f"{(own[0] - agents[0]) / (abs(agents[0]) or 1):+.2%} | {own[1]:.1%}, {agents[1]:.1%} | "
        f"{1e6 * own[2]:.0f}, {1e6 * agents[2]:.0f} | {check.state_bytes / 1e3:.1f} | {stack / 1e3:.1f} | "
        f"{check.constant_bytes / 1e3:.0f} | {flash / 1e3:.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*RIGS, *OTHERS], help=", ".join([*RIGS, *OTHERS]))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="a folder to keep the exports in")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*RIGS, *OTHERS}:
        parser.error(f"there is no problem {min(unknown)!r}")
    warnings.simplefilter("ignore")
    print("| problem | told | extra cost | steps beyond | µs | kB: state | stack | constants | flash |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.names:

            def maker(name: str = name) -> Env:
                return TimeLimit(Bench(RIGS[name]), RIGS[name].steps) if name in RIGS else make(name)

            for is_told, episodes in settings_of(name) if name in RIGS else [(False, OTHERS[name])]:
                agent, _ = learn(maker(), episodes, arguments.seed, RIGS[name].statement() if is_told else {})
                told = "yes" if is_told else "no"
                folder = (arguments.out or Path(scratch)).resolve() / f"{name}-{told}"
                print(f"| {name} | {told} | {row(maker, agent, folder)} |", flush=True)


if __name__ == "__main__":
    main()
