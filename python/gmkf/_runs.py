"""Training an agent, and taking one up from disk."""

from pathlib import Path
from typing import Unpack

from . import _native
from ._agent import Agent
from ._arguments import ConfigLike, EnvLike, GymnasiumLike, PathLike, whole_number
from ._driver import Driver
from ._feedback import keeping, warn
from ._problem import Keys


def train(
    env: EnvLike,
    config: ConfigLike | None = None,
    *,
    episodes: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    **keys: Unpack[Keys],
) -> Agent:
    """Build an agent and train it.

    Args:
        env: A Gymnasium environment, its id, or a function that makes it. Or the name of a preset, or any other
            config that has an `environment` table.
        config: A dict, a path or the name of a preset, with the keys of the TOML file. If `env` is a config too, these
            keys are set on top of it.
        episodes: The number of episodes, in place of the config's.
        seed: The seed, in place of the config's.
        out: A new run folder, which the `gmkf` command reads.
        progress: Whether to show a bar. By default it shows in a terminal or a notebook.
        keys: What you know of the problem: `minimize` or `maximize`, `constraints`, `exogenous`, `safe_action` and
            `history`, as in a config's `environment`. `names` and `action_names` name the numbers of a Gymnasium
            environment, which are else `observation_0`, `action_0` and so on.

    An exception during training, Ctrl-C included, carries what was learned as its attribute `agent`.
    """
    agent = Agent(env, config, seed=seed, **keys)
    _set_total(agent._driver, episodes)
    with keeping("agent", agent):
        warn(agent._driver.train(None, out, progress, is_new=True))
    return agent


def resume(
    folder: PathLike, env: GymnasiumLike | None = None, *, episodes: int | None = None, progress: bool | None = None
) -> Agent:
    """Go on from a run folder's checkpoint, and keep writing that folder.

    `episodes` is the total, by default the run's own. The run of a Gymnasium environment needs that again as `env`.
    """
    folder = Path(folder).absolute()
    run = _native.Run.resume(folder)
    try:
        agent = Agent._of(Driver.restored(run))
        _set_total(agent._driver, episodes)
        with keeping("agent", agent):
            warn(agent._driver.train(env, folder, progress, is_new=False))
    finally:
        run.release_folder()
    return agent


def load(path: PathLike) -> Agent:
    """Read a run folder or a file of `Agent.save`. Nothing is written there afterwards."""
    return Agent._of(Driver.restored(_native.Run.open(path)))


def _set_total(driver: Driver, episodes: int | None) -> None:
    if episodes is not None:
        with driver.turn() as run:
            run.set_total_episodes(whole_number("episodes", episodes))
