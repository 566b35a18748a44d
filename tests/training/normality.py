"""Trains the normal-or-abnormal SVMs. The features and then the settings are chosen by cross-validation."""

import itertools

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.svm import SVC

from rhms.analysis import DetectionMethod
from rhms.analysis.analyser import run_detectors
from rhms.analysis.morphology import svm
from tests.support.databases import patient_of
from tests.support.folds import models_of
from tests.support.records import signal_of
from tests.support.scoring import auc
from tests.training import fitting

MAX_FEATURES = 80
RIDGE = 2000.0
MIN_IMPROVEMENT = 0.05
SPLIT_COUNT = 5
COSTS = (1, 1.5)
GAMMAS = (0.8, 1.2)


def read_examples(fold, leads):
    """Return the features' names, their table, the labels and the patients, from these leads alone."""
    rows = []
    is_abnormal = []
    patients = []
    for case in fitting.training_cases(fold, "ptbxl"):
        signal = signal_of({lead: case.leads[lead] for lead in leads}, case.rate_hz)
        values = svm.features(
            run_detectors(signal, leads, DetectionMethod.DEFAULT, models_of(fold), lambda _: None)
        )
        if svm.has_leads(values, leads):
            rows.append(values)
            is_abnormal.append("NORM" not in case.tags)
            patients.append(patient_of("ptbxl", case.name))
    names = sorted(rows[0])
    table = np.array([[row[name] for name in names] for row in rows])
    return names, table, np.array(is_abnormal), patients


def select_features(table, is_abnormal, splits):
    """Add the feature that helps most, or drop one that no longer does, until nothing changes.

    Each trial is a least-squares SVM, which is quick enough to cross-validate for every candidate.
    """
    design = np.c_[table, np.ones(len(table))]
    signs = np.where(is_abnormal, 1.0, -1.0)
    normal_equations = []
    for train_rows, test_rows in splits:
        gram = design[train_rows].T @ design[train_rows] + RIDGE * np.eye(design.shape[1])
        normal_equations.append((gram, design[train_rows].T @ signs[train_rows], test_rows))

    def validation_error(features):
        columns = [*features, -1]  # The last column is the bias.
        total = 0.0
        for gram, moments, test_rows in normal_equations:
            weights = np.linalg.solve(gram[np.ix_(columns, columns)], moments[columns])
            margins = design[np.ix_(test_rows, columns)] @ weights
            total += np.logaddexp(0, -3 * signs[test_rows] * margins).sum()
        return total

    selected = []
    best_error = np.inf
    while len(selected) < MAX_FEATURES:
        trials = [[*selected, extra] for extra in range(table.shape[1]) if extra not in selected]
        for dropped in selected:
            trials.append([feature for feature in selected if feature != dropped])
        errors = [validation_error(trial) for trial in trials]
        if min(errors) > best_error - MIN_IMPROVEMENT:
            break
        selected = trials[np.argmin(errors)]
        best_error = min(errors)
    return selected


def fit_svm(names, table, is_abnormal, patients):
    """Return the arrays of one SVM, by the names that the weights file gives them."""
    centre = table.mean(axis=0)
    scale = table.std(axis=0) + 1e-6
    table = ((table - centre) / scale).clip(-svm.MAX_STANDARD_SCORE, svm.MAX_STANDARD_SCORE)
    splitter = StratifiedGroupKFold(SPLIT_COUNT, shuffle=True, random_state=0)
    splits = list(splitter.split(table, is_abnormal, patients))
    selected = select_features(table, is_abnormal, splits)
    table = table[:, selected]

    # A feature counts in the kernel as far as it parts the two classes by itself.
    separation = np.abs(table[is_abnormal].mean(axis=0) - table[~is_abnormal].mean(axis=0))
    emphasis = np.sqrt(separation + 0.1)
    emphasis /= np.linalg.norm(emphasis)
    table = table * emphasis

    trials = [SVC(C=cost, gamma=gamma) for cost, gamma in itertools.product(COSTS, GAMMAS)]
    margins = [
        cross_val_predict(trial, table, is_abnormal, cv=splits, method="decision_function")
        for trial in trials
    ]
    best = np.argmax([auc(is_abnormal, trial_margins) for trial_margins in margins])
    fitted = trials[best].fit(table, is_abnormal)
    # Platt scaling turns the margins into log odds.
    platt = LogisticRegression().fit(margins[best][:, None], is_abnormal)
    return {
        "features": np.array(names)[selected],
        "centre": centre[selected],
        "scale": scale[selected],
        "gamma": fitted.gamma * emphasis**2,
        "vectors": (fitted.support_vectors_ / emphasis).astype(np.float16),
        "weights": fitted.dual_coef_[0] * platt.coef_.item(),
        "bias": fitted.intercept_[0] * platt.coef_.item() + platt.intercept_[0],
    }


def train(fold):
    arrays = {}
    for lead_set, leads in svm.LEAD_SETS.items():
        for name, array in fit_svm(*read_examples(fold, leads)).items():
            arrays[f"{lead_set}.{name}"] = array
    return arrays
