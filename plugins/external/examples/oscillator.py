"""A mass-spring-damper as a gmkf simulator. Copy this file, and replace the class with your own system."""

import json
import random
import sys
from typing import Any

DT, STIFFNESS, DAMPING = 0.05, 1.0, 0.1
VELOCITY_COST, ACTION_COST = 0.1, 0.01
AT_REST = 1e-3


class Oscillator:
    """A unit mass on a spring and a damper, to be brought to rest by a force."""

    x = 0.0
    v = 0.0

    def describe(self) -> dict[str, Any]:
        return {
            "protocol": 1,
            "state": [{"name": "x"}, {"name": "v"}],
            "action": {"type": "continuous", "variables": [{"name": "force", "explore": [-20, 20]}]},
            "max_steps": 100,
        }

    def reset(self, seed: int) -> dict[str, Any]:
        rng = random.Random(seed)  # All of an episode's randomness must come from its seed.
        self.x, self.v = rng.gauss(0, 1), rng.gauss(0, 1)
        return {"state": [self.x, self.v]}

    def step(self, action: list[float]) -> dict[str, Any]:
        x, v, force = self.x, self.v, action[0]
        self.x = x + DT * v
        self.v = v + DT * (force - STIFFNESS * x - DAMPING * v)
        return {
            "state": [self.x, self.v],
            "reward": -(x * x + VELOCITY_COST * v * v + ACTION_COST * force * force),
            "terminated": False,
            "truncated": max(abs(self.x), abs(self.v)) <= AT_REST,
        }


def main() -> None:
    simulator = Oscillator()
    for line in sys.stdin:
        request = json.loads(line)
        if request["call"] == "describe":
            reply = simulator.describe()
        elif request["call"] == "reset":
            reply = simulator.reset(request["seed"])
        elif request["call"] == "step":
            reply = simulator.step(request["action"])
        else:  # close
            break
        print(json.dumps({"reply_to": request["id"], **reply}), flush=True)


if __name__ == "__main__":
    main()
