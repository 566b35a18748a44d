"""Makes the weights in resources/models, or with --folds those that cross-validation scores.

pip install ".[train]" && python -m tests.training [--folds] [MODEL ...]
"""

import argparse
import importlib

from rhms.analysis.analyser import one_thread
from tests.support.databases import FOLDS
from tests.support.folds import MODELS, models_of
from tests.training import fitting


def train(names, fold):
    for name in (name for name in MODELS if name in names):
        print(f"Training {name} for {'the product' if fold is None else f'fold {fold}'}", flush=True)
        with one_thread():
            fitting.save(name, fold, importlib.import_module(f"tests.training.{name}").train(fold))
        models_of.cache_clear()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS, metavar="MODEL", help=", ".join(MODELS))
    parser.add_argument("--folds", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(MODELS):
        parser.error(f"there is no model {', '.join(sorted(unknown))}")
    for each in range(FOLDS) if arguments.folds else [None]:
        train(arguments.models, each)
