"""Prints the tables of docs/analysis.md. Each patient is scored with weights that never saw them.

pip install ".[benchmark]" && python -m tests.benchmarks.accuracy

The first run trains those weights. After a change, `python -m tests.training --folds` renews them.
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from rhms.analysis import Interpretation, Method, analyse
from rhms.analysis.analyser import one_thread
from rhms.analysis.beats import detection
from rhms.analysis.network import SHIPPED
from rhms.analysis.rhythm import af
from tests.benchmarks import peers
from tests.support import evaluation
from tests.support.databases import FOLDS, cases
from tests.support.folds import MODELS, folder_of, models_of
from tests.support.records import signal_of
from tests.support.scoring import accuracy, f1, ppv, se, sp

_found = {}


def found(case, leads=None, method=Method.DEFAULT):
    """`leads` is how many, or which."""
    key = (id(case), leads, method)
    if key not in _found:
        signal = (
            signal_of({lead: case.leads[lead] for lead in leads}, case.rate_hz)
            if isinstance(leads, tuple)
            else case.signal(leads)
        )
        _found[key] = analyse(signal, method=method, models=models_of(case.fold))
    return _found[key]


first_lead, by_paper = partial(found, leads=1), partial(found, leads=1, method=Method.PAPER)


def row(*cells):
    print("", *cells, "", sep=" | ", flush=True)


def figures(tally, *measures):
    names = {se: "Se", ppv: "PPV", sp: "Sp", f1: "F1", accuracy: "accuracy"}
    return ", ".join(f"{names[measure]} {measure(tally):.1f}" for measure in measures)


def beat_rows():
    for database in ("mitdb", "cinc2014-hard"):
        ours, paper = (
            evaluation.qrs(cases(database), lambda case, run=run: run(case).beats_s)
            for run in (first_lead, by_paper)
        )
        others = ", ".join(
            f"{name} {f1(evaluation.qrs(cases(database), find)):.2f}"
            for name, find in peers.DETECTORS.items()
        )
        row(
            f"QRS F1, `{database}`",
            f"{f1(ours):.2f}",
            f"{f1(paper):.2f} (Se {se(paper):.2f}, PPV {ppv(paper):.2f})",
            others,
        )
    for label in "VSFQ":
        one, both = (evaluation.beat_class(cases("mitdb"), run, label) for run in (first_lead, found))
        row(
            f"{label} beats, `mitdb`",
            f"{figures(both, se, ppv)}; first lead: {figures(one, se, ppv)}",
            "",
            "",
        )
    runs = evaluation.ventricular_runs(cases("mitdb"), found)
    row(f"ventricular runs, `mitdb` ({runs[0] + runs[2]:.0f})", figures(runs, se, ppv), "", "")


def af_rows():
    for database in ("afdb", "ltafdb", "nsrdb"):
        ours = evaluation.af_time(
            cases(database), lambda case: evaluation.af_from_beats(case, models_of(case.fold))
        )
        paper = evaluation.af_time(
            cases(database), lambda case: af.six_second_rule(case.beats_s, 0, case.duration_s)
        )
        measures = (sp,) if database == "nsrdb" else (se, sp)
        row(
            f"AF time, `{database}`, from beat times", figures(ours, *measures), figures(paper, *measures), ""
        )
    both, one, paper = (
        evaluation.af_time(cases("mitdb"), lambda case, run=run: run(case).af_episodes_s)
        for run in (found, first_lead, by_paper)
    )
    row(
        "AF time, `mitdb`, from signals",
        f"{figures(both, se, ppv)}; first lead: {figures(one, se, ppv)}",
        figures(paper, se, ppv),
        "",
    )
    runs = (found, partial(found, method=Method.PAPER))
    tallies = (evaluation.af_records(cases("cinc2017"), run, "A") for run in runs)
    row(
        "AF, `cinc2017`, at 9% prevalence",
        *(
            figures(evaluation.at_prevalence(each, evaluation.CINC2017_AF_SHARE), f1, se, sp)
            for each in tallies
        ),
        "",
    )
    row(
        "AF, `ptbxl`",
        *(figures(evaluation.af_records(cases("ptbxl"), run, "AFIB"), se, sp) for run in runs),
        "",
    )


def wave_rows():
    def spread(errors_ms):
        known = errors_ms[np.isfinite(errors_ms)]
        return f"{known.mean():+.1f} ± {known.std():.1f} in {len(known) / len(errors_ms):.0%}"

    twelve, one, theirs = (
        evaluation.interval_errors_ms(cases("ludb"), find)
        for find in (
            lambda case: evaluation.intervals_ms(found(case)),
            lambda case: evaluation.intervals_ms(found(case, ("II",))),
            peers.neurokit2_intervals_ms,
        )
    )
    for name in twelve:
        row(
            f"{name} error in ms, `ludb`",
            f"{spread(twelve[name])}; lead II: {spread(one[name])}",
            "",
            f"neurokit2, lead II: {spread(theirs[name])}",
        )
    for name, leads in (
        ("12 leads", None),
        ("limb leads", ("I", "II")),
        ("lead II", ("II",)),
        ("lead I", ("I",)),
    ):
        tally, area = evaluation.normality(cases("ptbxl"), partial(found, leads=leads))
        row(f"abnormal, `ptbxl`, {name}", f"{figures(tally, accuracy, se, sp)}, AUC {area:.3f}", "", "")


def reversal_row():
    def share(mix):
        count, chosen = 0, cases("ptbxl")[::4]
        for case in chosen:
            limbs = dict(zip(("I", "II"), np.array(mix) @ [case.leads["I"], case.leads["II"]], strict=True))
            signal = replace(
                case, leads=limbs | {name: lead for name, lead in case.leads.items() if name[0] == "V"}
            ).signal()
            reading = Interpretation.of(analyse(signal, models=models_of(case.fold)))
            count += any("reversal" in each.text for each in reading.statements)
        return f"{count / len(chosen):.1%}"

    mixes = {
        "arms exchanged": [[-1, 0], [-1, 1]],
        "right arm and left leg": [[1, -1], [0, -1]],
        "as recorded": [[1, 0], [0, 1]],
    }
    row(
        "reversal suspected, a quarter of `ptbxl`",
        ", ".join(f"{name} {share(mix)}" for name, mix in mixes.items()),
        "",
        "",
    )


def speed_rows():
    def cpu_s(work):
        started = time.process_time()
        work()
        return time.process_time() - started

    ours = theirs = whole = 0
    for case in cases("mitdb"):
        signal, values = case.signal(1), peers.first_lead_mv(case)
        with one_thread():
            detect = partial(
                detection.scan, signal, list(signal.stored), Method.DEFAULT, SHIPPED, lambda _: None
            )
            turns = [
                (cpu_s(detect), cpu_s(partial(peers.sleepecg.detect_heartbeats, values, case.rate_hz)))
                for _ in range(5)
            ]
        ours, theirs = np.add((ours, theirs), np.min(turns, axis=0))
        whole += cpu_s(partial(analyse, signal))
    days = sum(case.duration_s for case in cases("mitdb")) / 86_400
    row(
        "CPU time for 24 h of one lead: QRS and quality",
        f"{ours / days:.2f} s, {ours / theirs:.2f} times sleepecg's",
        "",
        f"sleepecg {theirs / days:.2f} s",
    )
    row("the same, all analysis", f"{whole / days:.1f} s", "", "")
    times_ms = [
        1000 * cpu_s(lambda case=case: Interpretation.of(analyse(case.signal()))) for case in cases("ludb")
    ]
    row(
        "all analysis of 10 s of 12 leads at 500 Hz",
        f"{np.median(times_ms):.0f} ms; 95th percentile {np.percentile(times_ms, 95):.0f}",
        "",
        "",
    )


def cart_rows():
    print()
    row("Against the cart", "Records", "Our value less the cart's", "Median size of it")
    for quantity, differences in evaluation.cart_differences().items():
        values = np.array(list(differences.values()))
        row(
            f"{quantity}, {quantity.unit}",
            len(values),
            f"{values.mean():+.1f} ± {values.std():.1f}",
            f"{np.median(np.abs(values)):.0f}",
        )


def main():
    for fold in range(FOLDS):
        if missing := [name for name in MODELS if not (folder_of(fold) / f"{name}.npz").exists()]:
            from tests.training.__main__ import train

            train(missing, fold)
    row("Measure", "RHMS", "`--method paper`", "Peers")
    for rows in (beat_rows, af_rows, wave_rows, reversal_row, speed_rows, cart_rows):
        rows()


if __name__ == "__main__":
    main()
