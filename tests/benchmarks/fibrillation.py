"""Scores the rule for ventricular flutter and fibrillation against MIT-BIH's labels and fast resting ECGs.

python -m tests.benchmarks.fibrillation
"""

from rhms.analysis import analyse, spans
from tests.support import databases

FAST_RHYTHM_TAGS = {"SVTAC", "PSVT", "AFLT", "STACH", "AFIB"}


def report(database, case):
    detected_s = analyse(case.signal()).possible_vf_s
    if detected_s or case.flutter_s:
        missed_s = spans.total_s(spans.subtract(case.flutter_s, detected_s))
        false_s = spans.total_s(spans.subtract(detected_s, case.flutter_s))
        print(
            f"{database} {case.name}: {spans.total_s(case.flutter_s):.0f} s of flutter,"
            f" {missed_s:.0f} s missed, {false_s:.0f} s found outside it"
        )


def main():
    for case in databases.load_cases("mitdb"):
        report("mitdb", case)
    for case in databases.load_cases("ptbxl"):
        if case.tags & FAST_RHYTHM_TAGS:
            report("ptbxl", case)


if __name__ == "__main__":
    main()
