"""Free runs on public identification benchmarks: `python identify.py FOLDER [NAME ...]`.

The folder holds `SNLS80mV.csv` (the Silverbox, of Wigren and Schoukens), `cascaded-tanks.csv` (of Schoukens and Noël)
and `dryer.dat` (DaISy's hair dryer). They are not part of gmkf. The peer needs `pip install sysidentpy`.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sysidentpy.basis_function import Polynomial
from sysidentpy.model_structure_selection import FROLS

import gmkf

WARM_UP = 50
# The peer tries polynomials of each degree in so many lags, on at most so many rows.
DEGREES, LAGS, PEER_ROWS = (1, 2, 3), 5, 10_000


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


def error_of_peer(model: FROLS, test: pd.DataFrame) -> float:
    u, y = (test[[name]].to_numpy()[WARM_UP - LAGS :] for name in "uy")
    error = np.sqrt(np.mean((model.predict(X=u, y=y[: model.max_lag]) - y)[LAGS:] ** 2))
    return float(np.nan_to_num(error, nan=np.inf))


def peer(learned: pd.DataFrame) -> FROLS:
    """SysIdentPy's polynomial model, of the degree that runs best on the last quarter."""

    def fitted(degree: int, rows: pd.DataFrame) -> FROLS:
        model = FROLS(ylag=LAGS, xlag=LAGS, n_info_values=20, basis_function=Polynomial(degree=degree))
        model.fit(X=rows[["u"]].to_numpy(), y=rows[["y"]].to_numpy())
        return model

    rows = learned[:PEER_ROWS]
    kept = 3 * len(rows) // 4
    return fitted(min(DEGREES, key=lambda degree: error_of_peer(fitted(degree, rows[:kept]), rows[kept:])), rows)


def main() -> None:
    warnings.simplefilter("ignore")
    print("| log | error | held by the 95% band | seconds | SysIdentPy | its seconds |\n" + "|---" * 6 + "|")
    for name, learned, tests in logs(Path(sys.argv[1])):
        if name not in (sys.argv[2:] or [name]):
            continue
        began = time.process_time()
        agent = gmkf.fit(learned, {"threads": 1}, names=["y"], action_names=["u"])
        seconds = time.process_time() - began
        theirs = peer(learned)
        their_seconds = time.process_time() - began - seconds
        for part, test in tests.items():
            run = agent.simulate(test, warm_up=WARM_UP)
            errors, spreads = (run["y"] - test["y"].to_numpy())[WARM_UP:], run["y_std"][WARM_UP:]
            held = np.mean(np.abs(errors) < 1.96 * spreads)
            ours = f"{np.sqrt(np.mean(errors**2)):.3g} | {held:.1%} | {seconds:.1f}"
            print(f"| {name}{part} | {ours} | {error_of_peer(theirs, test):.3g} | {their_seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
