"""Tests where the median beat's markers stand, without a window."""

from rhms.analysis import analyse
from rhms.clinic.reading.median_markers import marker_positions_ms, nearest_allowed_ms
from rhms.record import Patient
from rhms.telemetry.heart import Heart, SimulatedRhythm
from rhms.telemetry.simulated_exams import Scenario, simulate
from tests.support.records import NOON, exam


def test_in_af_the_p_wave_has_no_markers():
    record = simulate(Scenario(Patient(), Heart(100, SimulatedRhythm.ATRIAL_FIBRILLATION)), NOON, seed=1)
    assert list(marker_positions_ms(analyse(record.signal))) == ["qrs_onset_ms", "qrs_end_ms", "t_end_ms"]


def test_a_marker_cannot_pass_its_neighbour():
    findings = analyse(exam().signal)
    positions_ms = marker_positions_ms(findings)
    assert nearest_allowed_ms(findings, "qrs_end_ms", 0) > positions_ms["qrs_onset_ms"]
