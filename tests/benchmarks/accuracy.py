"""Prints the tables of docs/analysis.md. Each patient is scored with weights that never saw them.

pip install ".[benchmark]" && python -m tests.benchmarks.accuracy

The first run trains those weights. After a change, `python -m tests.training --folds` renews them.
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from rhms.analysis import DetectionMethod, Interpretation, analyse
from rhms.analysis.analyser import limit_to_one_thread
from rhms.analysis.beats import detection
from rhms.analysis.network import SHIPPED_MODELS
from rhms.analysis.rhythm import af
from tests.benchmarks import peers
from tests.support import evaluation
from tests.support.databases import FOLDS, load_cases
from tests.support.folds import MODELS, folder_of, models_of
from tests.support.records import signal_of
from tests.support.scoring import accuracy, f1, ppv, sensitivity, specificity

MEASURE_NAMES = {sensitivity: "Se", ppv: "PPV", specificity: "Sp", f1: "F1", accuracy: "accuracy"}
LEAD_SETS = {"12 leads": None, "limb leads": ("I", "II"), "lead II": ("II",), "lead I": ("I",)}
# Each matrix turns leads I and II into what the exchanged electrodes would record.
REVERSALS = {
    "arms exchanged": [[-1, 0], [-1, 1]],
    "right arm and left leg": [[1, -1], [0, -1]],
    "as recorded": [[1, 0], [0, 1]],
}
TIMING_REPEATS = 5
DAY_S = 86_400

_findings_cache = {}


def analyse_case(case, leads=None, method=DetectionMethod.DEFAULT):
    """Analyse all the leads, or those that are named, with the weights of the case's fold."""
    key = (id(case), leads, method)
    if key not in _findings_cache:
        signal = signal_of({lead: case.leads[lead] for lead in leads or case.leads}, case.rate_hz)
        _findings_cache[key] = analyse(signal, method=method, models=models_of(case.fold))
    return _findings_cache[key]


def analyse_first_lead(case, method=DetectionMethod.DEFAULT):
    return analyse_case(case, tuple(case.leads)[:1], method)


def print_row(*cells):
    print("", *cells, "", sep=" | ", flush=True)


def print_result(measure, ours, paper="", others=""):
    print_row(measure, ours, paper, others)


def figures(counts, *measures):
    return ", ".join(f"{MEASURE_NAMES[measure]} {measure(counts):.1f}" for measure in measures)


def all_leads_and_first(all_counts, first_counts):
    return f"{figures(all_counts, sensitivity, ppv)}; first lead: {figures(first_counts, sensitivity, ppv)}"


def print_beat_rows():
    for database in ("mitdb", "cinc2014-hard"):
        score = partial(evaluation.qrs_counts, load_cases(database))
        ours = score(lambda case: analyse_first_lead(case).beats_s)
        paper = score(lambda case: analyse_first_lead(case, DetectionMethod.PAPER).beats_s)
        others = [f"{name} {f1(score(detect)):.2f}" for name, detect in peers.DETECTORS.items()]
        print_result(
            f"QRS F1, `{database}`",
            f"{f1(ours):.2f}",
            f"{f1(paper):.2f} (Se {sensitivity(paper):.2f}, PPV {ppv(paper):.2f})",
            ", ".join(others),
        )
    for label in "VSFQ":
        all_leads = evaluation.beat_class_counts(load_cases("mitdb"), analyse_case, label)
        first_lead = evaluation.beat_class_counts(load_cases("mitdb"), analyse_first_lead, label)
        print_result(f"{label} beats, `mitdb`", all_leads_and_first(all_leads, first_lead))
    counts = evaluation.ventricular_run_counts(load_cases("mitdb"), analyse_case)
    true_count, _, missed_count = counts
    print_result(
        f"ventricular runs, `mitdb` ({true_count + missed_count:.0f})", figures(counts, sensitivity, ppv)
    )


def print_af_time_rows():
    for database in ("afdb", "ltafdb", "nsrdb"):
        score = partial(evaluation.af_time_counts, load_cases(database))
        ours = score(lambda case: evaluation.af_from_beats(case, models_of(case.fold)))
        paper = score(lambda case: af.six_second_rule(case.beats_s, 0, case.duration_s))
        measures = (specificity,) if database == "nsrdb" else (sensitivity, specificity)
        print_result(
            f"AF time, `{database}`, from beat times", figures(ours, *measures), figures(paper, *measures)
        )

    score = partial(evaluation.af_time_counts, load_cases("mitdb"))
    all_leads = score(lambda case: analyse_case(case).af_episodes_s)
    first_lead = score(lambda case: analyse_first_lead(case).af_episodes_s)
    paper = score(lambda case: analyse_first_lead(case, DetectionMethod.PAPER).af_episodes_s)
    ours = all_leads_and_first(all_leads, first_lead)
    print_result("AF time, `mitdb`, from signals", ours, figures(paper, sensitivity, ppv))


def print_af_record_rows():
    def snapshot_figures(method):
        counts = evaluation.af_record_counts(
            load_cases("cinc2017"), partial(analyse_case, method=method), "A"
        )
        counts = evaluation.at_prevalence(counts, evaluation.CINC2017_AF_SHARE)
        return figures(counts, f1, sensitivity, specificity)

    def resting_figures(method):
        counts = evaluation.af_record_counts(
            load_cases("ptbxl"), partial(analyse_case, method=method), "AFIB"
        )
        return figures(counts, sensitivity, specificity)

    print_result(
        "AF, `cinc2017`, at 9% prevalence",
        snapshot_figures(DetectionMethod.DEFAULT),
        snapshot_figures(DetectionMethod.PAPER),
    )
    print_result(
        "AF, `ptbxl`", resting_figures(DetectionMethod.DEFAULT), resting_figures(DetectionMethod.PAPER)
    )


def print_interval_rows():
    def summary(errors_ms):
        known_ms = errors_ms[np.isfinite(errors_ms)]
        return f"{known_ms.mean():+.1f} ± {known_ms.std():.1f} in {len(known_ms) / len(errors_ms):.0%}"

    score = partial(evaluation.interval_errors_ms, load_cases("ludb"))
    twelve_leads = score(lambda case: evaluation.intervals_ms(analyse_case(case)))
    lead_ii = score(lambda case: evaluation.intervals_ms(analyse_case(case, ("II",))))
    neurokit2 = score(peers.neurokit2_intervals_ms)
    for name in twelve_leads:
        print_result(
            f"{name} error in ms, `ludb`",
            f"{summary(twelve_leads[name])}; lead II: {summary(lead_ii[name])}",
            others=f"neurokit2, lead II: {summary(neurokit2[name])}",
        )


def print_normality_rows():
    for name, leads in LEAD_SETS.items():
        counts, auc = evaluation.normality_counts_and_auc(
            load_cases("ptbxl"), partial(analyse_case, leads=leads)
        )
        ours = f"{figures(counts, accuracy, sensitivity, specificity)}, AUC {auc:.3f}"
        print_result(f"abnormal, `ptbxl`, {name}", ours)


def is_reversal_suspected(case, matrix):
    lead_i, lead_ii = np.array(matrix) @ [case.leads["I"], case.leads["II"]]
    chest_leads = {name: values for name, values in case.leads.items() if name.startswith("V")}
    signal = replace(case, leads={"I": lead_i, "II": lead_ii, **chest_leads}).signal()
    return Interpretation.of(analyse(signal, models=models_of(case.fold))).has_electrode_reversal


def print_reversal_row():
    shares = []
    for name, matrix in REVERSALS.items():
        share = np.mean([is_reversal_suspected(case, matrix) for case in load_cases("ptbxl")[::4]])
        shares.append(f"{name} {share:.1%}")
    print_result("reversal suspected, a quarter of `ptbxl`", ", ".join(shares))


def cpu_s(work, *arguments):
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def detection_cpu_s(case):
    """Return the best times of our detector and of sleepecg's, which take turns on the first lead."""
    signal = case.signal(1)
    values_mv = peers.first_lead_mv(case)
    ours_s = []
    theirs_s = []
    with limit_to_one_thread():
        for _ in range(TIMING_REPEATS):
            ours_s.append(
                cpu_s(
                    detection.detect_beats,
                    signal,
                    list(signal.stored),
                    DetectionMethod.DEFAULT,
                    SHIPPED_MODELS,
                    lambda _: None,
                )
            )
            theirs_s.append(cpu_s(peers.sleepecg.detect_heartbeats, values_mv, case.rate_hz))
    return min(ours_s), min(theirs_s)


def print_speed_rows():
    days = sum(case.duration_s for case in load_cases("mitdb")) / DAY_S
    ours_s, theirs_s = np.sum([detection_cpu_s(case) for case in load_cases("mitdb")], axis=0)
    print_result(
        "CPU time for 24 h of one lead: QRS and quality",
        f"{ours_s / days:.2f} s, {ours_s / theirs_s:.2f} times sleepecg's",
        others=f"sleepecg {theirs_s / days:.2f} s",
    )
    analysis_s = sum(cpu_s(analyse, case.signal(1)) for case in load_cases("mitdb"))
    print_result("the same, all analysis", f"{analysis_s / days:.1f} s")

    def interpret(case):
        return Interpretation.of(analyse(case.signal()))

    times_ms = [1000 * cpu_s(interpret, case) for case in load_cases("ludb")]
    print_result(
        "all analysis of 10 s of 12 leads at 500 Hz",
        f"{np.median(times_ms):.0f} ms; 95th percentile {np.percentile(times_ms, 95):.0f}",
    )


def print_cart_table():
    print_row("Against the cart", "Records", "Our value less the cart's", "Median size of it")
    for quantity, by_file in evaluation.cart_differences().items():
        differences = np.array(list(by_file.values()))
        print_row(
            f"{quantity}, {quantity.unit}",
            len(differences),
            f"{differences.mean():+.1f} ± {differences.std():.1f}",
            f"{np.median(np.abs(differences)):.0f}",
        )


def main():
    for fold in range(FOLDS):
        if missing := [name for name in MODELS if not (folder_of(fold) / f"{name}.npz").exists()]:
            from tests.training.__main__ import train

            train(missing, fold)
    print_row("Measure", "RHMS", "`--method paper`", "Peers")
    print_beat_rows()
    print_af_time_rows()
    print_af_record_rows()
    print_interval_rows()
    print_normality_rows()
    print_reversal_row()
    print_speed_rows()
    print()
    print_cart_table()


if __name__ == "__main__":
    main()
