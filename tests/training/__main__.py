"""Makes the weights in resources/models, or with --folds those that cross-validation scores.

pip install ".[train]" && python -m tests.training [--folds] [MODEL ...]
"""

import argparse
import importlib

from rhms.analysis.analyser import limit_to_one_thread
from tests.support.databases import FOLDS
from tests.support.folds import MODELS, models_of
from tests.training import fitting


def train(names, fold):
    """Train the named models, each by the module of its name, in the order in which they need each other."""
    purpose = "the product" if fold is None else f"fold {fold}"
    for name in MODELS:
        if name not in names:
            continue
        print(f"Training {name} for {purpose}", flush=True)
        trainer = importlib.import_module(f"tests.training.{name}")
        with limit_to_one_thread():
            fitting.save(name, fold, trainer.train(fold))
        models_of.cache_clear()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS, metavar="MODEL", help=", ".join(MODELS))
    parser.add_argument("--folds", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(MODELS):
        parser.error(f"there is no model {', '.join(sorted(unknown))}")
    folds = range(FOLDS) if arguments.folds else [None]
    for fold in folds:
        train(arguments.models, fold)


if __name__ == "__main__":
    main()
