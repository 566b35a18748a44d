"""The rule for ventricular flutter and fibrillation, against MIT-BIH's labels.

python -m tests.benchmarks.fibrillation
"""

from rhms.analysis import analyse, spans
from tests.support import databases


def total_s(stretches):
    return sum(end_s - start_s for start_s, end_s in stretches)


if __name__ == "__main__":
    for database in ("mitdb", "ptbxl"):
        for case in databases.cases(database):
            if database == "ptbxl" and not case.tags & {"SVTAC", "PSVT", "AFLT", "STACH", "AFIB"}:
                continue
            found_s = analyse(case.signal()).fibrillation_s
            if found_s or case.flutter_s:
                missed_s, false_s = (
                    spans.without(case.flutter_s, found_s),
                    spans.without(found_s, case.flutter_s),
                )
                print(
                    f"{database} {case.name}: {total_s(case.flutter_s):.0f} s of flutter,"
                    f" {total_s(missed_s):.0f} s missed, {total_s(false_s):.0f} s found outside it"
                )
