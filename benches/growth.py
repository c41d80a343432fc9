"""How the time and memory of `gmkf run` grow at ten times the weights, the members and the episodes.

Usage: python3 benches/growth.py target/release/gmkf
"""

import os
import subprocess
import sys
import tempfile

FOURIER = "features.type=fourier features.low=[-9,-9] features.high=[9,9] prior.type=auto"
SEQUENTIAL = "learning.schedule=sequential"

# What grows, the preset, the settings that both runs share, and those of each.
CASES = [
    ("weights 49 → 484, replay", "msd", f"{FOURIER} learning.target=value", "features.order=6", "features.order=21"),
    (
        "weights 49 → 484, sequential",
        "msd",
        f"{FOURIER} learning.target=value {SEQUENTIAL} episodes=500",
        "features.order=6",
        "features.order=21",
    ),
    (
        "members 1000 → 10,000, square-root",
        "paper-msd-sarsa",
        "representation.update=square-root",
        "representation.size=1000",
        "representation.size=10000",
    ),
    (
        "members 1000 → 10,000, perturbed",
        "paper-msd-sarsa",
        "episodes=1000",
        "representation.size=1000",
        "representation.size=10000",
    ),
    ("episodes 5000 → 50,000, sequential", "paper-msd-sarsa", "", "episodes=5000", "episodes=50000"),
    ("episodes 1000 → 10,000, `msd`", "msd", "", "episodes=1000", "episodes=10000"),
    ("episodes 100 → 1000, `cart-pole`", "cart-pole", "", "episodes=100", "episodes=1000"),
    ("episodes 100 → 1000, `mountain-car`", "mountain-car", "", "episodes=100", "episodes=1000"),
    ("episodes 300 → 3000, `pendulum`", "pendulum", "", "episodes=300", "episodes=3000"),
]


def measure(program: str, preset: str, settings: str) -> tuple[float, float]:
    """The processor seconds and the peak megabytes of one run."""
    with tempfile.TemporaryDirectory() as folder:
        overrides = [part for setting in settings.split() for part in ("--set", setting)]
        command = [program, "run", preset, "--no-report", "--out", folder, *overrides]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    print("| growth | seconds | peak MB |\n|---|---|---|")
    for title, preset, shared, *sizes in CASES:
        (time, memory), (more_time, more_memory) = (measure(sys.argv[1], preset, f"{shared} {size}") for size in sizes)
        times = f"{time:.2f} → {more_time:.2f} ({more_time / time:.1f}×)"
        print(f"| {title} | {times} | {memory:.0f} → {more_memory:.0f} ({more_memory / memory:.1f}×) |", flush=True)


if __name__ == "__main__":
    main()
