"""Free runs on public identification benchmarks: `python identify.py FOLDER [NAME ...]`.

The folder holds `SNLS80mV.csv` (the Silverbox, of Wigren and Schoukens), `cascaded-tanks.csv` (of Schoukens and Noël)
and `dryer.dat` (DaISy's hair dryer). They are not part of gmkf.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import gmkf

WARM_UP = 50


def columns(table: pd.DataFrame, action: str | int, reading: str | int) -> pd.DataFrame:
    return pd.DataFrame({"u": table[action], "y": table[reading]})


def logs(folder: Path) -> Iterator[tuple[str, pd.DataFrame, dict[str, pd.DataFrame]]]:
    """Each name, with the part to learn from and those to test on."""
    tanks = pd.read_csv(folder / "cascaded-tanks.csv")
    yield "tanks", columns(tanks, "uEst", "yEst"), {"": columns(tanks, "uVal", "yVal")}
    dryer = columns(pd.read_csv(folder / "dryer.dat", sep=r"\s+", header=None), 0, 1)
    yield "dryer", dryer[:500], {"": dryer[500:]}
    box = columns(pd.read_csv(folder / "SNLS80mV.csv"), "V1", "V2")
    yield "silverbox", box[40650:105712], {", multisine": box[105712:127400], ", arrow": box[100:40575]}


def main() -> None:
    warnings.simplefilter("ignore")
    print("| log | error | held by the 95% band | seconds to fit |\n" + "|---" * 4 + "|")
    for name, learned, tests in logs(Path(sys.argv[1])):
        if name not in (sys.argv[2:] or [name]):
            continue
        began = time.process_time()
        agent = gmkf.fit(learned, {"threads": 1}, names=["y"], action_names=["u"])
        seconds = time.process_time() - began
        for part, test in tests.items():
            run = agent.simulate(test, warm_up=WARM_UP)
            errors, spreads = (run["y"] - test["y"].to_numpy())[WARM_UP:], run["y_std"][WARM_UP:]
            held = np.mean(np.abs(errors) < 1.96 * spreads)
            print(f"| {name}{part} | {np.sqrt(np.mean(errors**2)):.3g} | {held:.0%} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
