"""Says where the weights are: the shipped ones, and for each fold those that never saw its patients."""

from functools import cache

from rhms.analysis.network import Models
from rhms.resources import resource_path
from tests.support.databases import CACHE

MODELS = ("qrs", "rhythm", "beats", "atrial", "waves", "normality")
"""The models are trained in this order, because each learns from what those before it find."""


def folder_of(fold):
    """Return the folder of a fold's weights. The shipped weights are fold None."""
    return resource_path("models") if fold is None else CACHE / f"fold-{fold}"


@cache
def models_of(fold):
    return Models(folder_of(fold))
