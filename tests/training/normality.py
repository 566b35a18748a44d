"""The normal-or-abnormal SVMs: features chosen stepwise, then the machine, both by cross-validation."""

import itertools

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.svm import SVC

from rhms.analysis import Method
from rhms.analysis.analyser import detect
from rhms.analysis.morphology import svm
from tests.support.databases import patient_of
from tests.support.folds import models_of
from tests.support.records import signal_of
from tests.support.scoring import auc
from tests.training import fitting

MOST_FEATURES = 80
RIDGE = 2000.0


def examples(fold, leads):
    """Each machine learns from what the analysis makes of its leads alone."""
    rows = []
    for case in fitting.seen_in(fold, "ptbxl"):
        signal = signal_of({lead: case.leads[lead] for lead in leads}, case.rate_hz)
        values = svm.features(detect(signal, leads, Method.DEFAULT, models_of(fold), lambda _: None))
        if all(f"{lead} R" in values for lead in leads):
            rows.append((values, "NORM" not in case.tags, patient_of("ptbxl", case.name)))
    names = sorted(rows[0][0])
    values, is_abnormal, patients = zip(*rows, strict=True)
    return names, np.array([[row[name] for name in names] for row in values]), np.array(is_abnormal), patients


def stepwise(table, is_abnormal, splits):
    """Adds the feature that helps most and drops any that no longer does, until nothing changes.

    Each trial is a least-squares SVM, which is quick enough to cross-validate for every candidate.
    """
    design, signs = np.c_[table, np.ones(len(table))], 2.0 * is_abnormal - 1
    normal = [
        (design[seen].T @ design[seen] + RIDGE * np.eye(design.shape[1]), design[seen].T @ signs[seen])
        for seen, _ in splits
    ]

    def error(chosen):
        columns, total = [*chosen, -1], 0.0
        for (square, moment), (_, unseen) in zip(normal, splits, strict=True):
            margins = design[np.ix_(unseen, columns)] @ np.linalg.solve(
                square[np.ix_(columns, columns)], moment[columns]
            )
            total += np.logaddexp(0, -3 * signs[unseen] * margins).sum()
        return total

    chosen, best = [], np.inf
    while len(chosen) < MOST_FEATURES:
        trials = [[*chosen, extra] for extra in range(table.shape[1]) if extra not in chosen]
        trials += [[each for each in chosen if each != dropped] for dropped in chosen]
        errors = [error(trial) for trial in trials]
        if min(errors) > best - 0.05:
            break
        chosen, best = trials[np.argmin(errors)], min(errors)
    return chosen


def machine(names, table, is_abnormal, patients):
    centre, scale = table.mean(axis=0), table.std(axis=0) + 1e-6
    table = ((table - centre) / scale).clip(-4, 4)
    splits = list(StratifiedGroupKFold(5, shuffle=True, random_state=0).split(table, is_abnormal, patients))
    chosen = stepwise(table, is_abnormal, splits)
    table = table[:, chosen]
    # A feature counts in the kernel as far as it parts the two classes by itself.
    emphasis = np.sqrt(np.abs(table[is_abnormal].mean(axis=0) - table[~is_abnormal].mean(axis=0)) + 0.1)
    emphasis /= np.linalg.norm(emphasis)
    table = table * emphasis
    trials = [SVC(C=cost, gamma=width) for cost, width in itertools.product((1, 1.5), (0.8, 1.2))]
    margins = [
        cross_val_predict(each, table, is_abnormal, cv=splits, method="decision_function") for each in trials
    ]
    best = np.argmax([auc(is_abnormal, each) for each in margins])
    fitted, platt = (
        trials[best].fit(table, is_abnormal),
        LogisticRegression().fit(margins[best][:, None], is_abnormal),
    )
    return {
        "features": np.array(names)[chosen],
        "centre": centre[chosen],
        "scale": scale[chosen],
        "gamma": fitted.gamma * emphasis**2,
        "vectors": (fitted.support_vectors_ / emphasis).astype(np.float16),
        "weights": fitted.dual_coef_[0] * platt.coef_.item(),
        "bias": fitted.intercept_[0] * platt.coef_.item() + platt.intercept_[0],
    }


def train(fold):
    return {
        f"{name}.{key}": value
        for name, leads in svm.LEAD_SETS.items()
        for key, value in machine(*examples(fold, leads)).items()
    }
