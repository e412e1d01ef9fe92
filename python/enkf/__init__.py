"""Ensemble Kalman inversion: recovers fields and parameters from noisy data, with no derivatives.

Start with `invert` for a function of your own, or `run` for a problem file. In every array of
members the first axis is the member, and on a grid row 0 is the northern one.
"""

from enkf._fields import Distribution, GaussianField, Grid, LearntField, LevelSet
from enkf._frames import image_frames
from enkf._inversion import ByDistance, ByShares, Inversion
from enkf._invert import invert
from enkf._models import EIT, Body, Darcy
from enkf._native import VERSION, InversionError
from enkf._normal import Normal
from enkf._pumping import Pumping
from enkf._results import Finding, Record, Result
from enkf._runs import Run, resume, run

__version__: str = VERSION
del VERSION

__all__ = [
    "EIT",
    "Body",
    "ByDistance",
    "ByShares",
    "Darcy",
    "Distribution",
    "Finding",
    "GaussianField",
    "Grid",
    "Inversion",
    "InversionError",
    "LearntField",
    "LevelSet",
    "Normal",
    "Pumping",
    "Record",
    "Result",
    "Run",
    "image_frames",
    "invert",
    "resume",
    "run",
]
