"""Reinforcement learning with error bars.

>>> import gmkf
>>> agent = gmkf.train("msd")
>>> mean, std = agent.value([1.0, 0.0])
"""

from ._agent import Agent, Estimate, Evaluation
from ._controller import Controller
from ._designs import Design, try_designs
from ._export import ExportCheck, ExportReport
from ._logs import fit
from ._native import VERSION as _VERSION
from ._runs import load, resume, train
from ._sweep import sweep

__all__ = [
    "Agent",
    "Controller",
    "Design",
    "Estimate",
    "Evaluation",
    "ExportCheck",
    "ExportReport",
    "fit",
    "load",
    "resume",
    "sweep",
    "train",
    "try_designs",
]
__version__: str = _VERSION

# Pickles name a class by its module, and only the public one is here to stay.
for _class in (Agent, Controller, Design, Estimate, Evaluation, ExportCheck, ExportReport):
    _class.__module__ = __name__
