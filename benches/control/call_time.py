"""Time a call of the controller on pcgym's four tanks, beside one of do-mpc on the true equations."""

import time
import warnings
from collections.abc import Callable
from statistics import median
from typing import Any

import do_mpc
import gymnasium
import numpy as np
from borrowed import four_tank
from pcgym.oracle import oracle

import gmkf


def timed(call: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    def wrapper(*arguments: Any) -> Any:
        began = time.thread_time()
        result = call(*arguments)
        seconds.append(time.thread_time() - began)
        return result

    return wrapper


def with_scalar_time(setter: Callable[..., Any]) -> Callable[..., Any]:
    """pcgym takes `int` of the time, which do-mpc gives as an array, and numpy 2 refuses that."""
    return lambda owner, function: setter(owner, lambda now: function(float(np.ravel(now)[0])))


def main() -> None:
    warnings.simplefilter("ignore")
    env: gymnasium.Env[Any, Any] = four_tank()
    ours: list[float] = []
    theirs: list[float] = []
    controller = timed(gmkf.train(env, episodes=10, progress=False).controller(), ours)
    observation, terminated = env.reset(seed=0)[0], False
    actions = []
    while not terminated:
        actions.append(controller(observation))
        observation, _, terminated, _, _ = env.step(actions[-1])

    do_mpc.controller.MPC.make_step = timed(do_mpc.controller.MPC.make_step, theirs)
    for kind in (do_mpc.controller.MPC, do_mpc.simulator.Simulator):
        kind.set_p_fun = with_scalar_time(kind.set_p_fun)
    plant: Any = env.unwrapped
    _, volts = oracle(type(plant), plant.env_params, MPC_params={"N": 17}).mpc()
    # Its actions are in volts, from 0.1 to 10, and the environment's from -1 to 1.
    travel = np.abs(np.diff(actions, axis=0)).sum() / 2 / (np.abs(np.diff(volts, axis=1)).sum() / 9.9)
    print(f"the actions travel {travel:.2f} times as far as do-mpc's")
    print(
        f"gmkf {1e6 * median(ours):.0f} µs, do-mpc {1e6 * median(theirs):.0f} µs: {median(theirs) / median(ours):.0f}×"
    )


if __name__ == "__main__":
    main()
