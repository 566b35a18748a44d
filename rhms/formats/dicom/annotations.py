"""Reads the waveform annotations of a DICOM file, which hold its measurements and its report too."""

from collections.abc import Sequence
from dataclasses import replace

from pydicom import Dataset

from rhms.formats import common
from rhms.formats.base import MAX_SPAN_S
from rhms.formats.dicom import codes
from rhms.formats.dicom.elements import get_code, get_list, get_text
from rhms.formats.timeline import Piece
from rhms.record import Annotation, Record, Report, ReportStatus

GroupPieces = Sequence[Piece | None]
"""Holds a piece for each channel of a multiplex group, or None for a channel that is no ECG lead."""


def add_annotations(record: Record, dataset: Dataset, groups: Sequence[GroupPieces]) -> Record:
    """Return the record with the file's annotations, measurements and report.

    `groups` has the pieces of every multiplex group in the file's order, and no pieces for a median beat.
    """
    annotations: list[Annotation] = []
    measurements = []
    report_lines = []
    for item in dataset.get("WaveformAnnotationSequence") or ():
        concept = get_code(item, "ConceptNameCodeSequence")
        text = get_text(item, "UnformattedTextValue")
        # Groups and channels count from 1, and channel 0 stands for all of a group's.
        references = [*get_list(item, "ReferencedWaveformChannels"), codes.FIRST_GROUP, codes.ALL_CHANNELS]
        group_number, channel_number, *_ = references
        pieces = groups[group_number - 1] if 0 < group_number <= len(groups) else []
        channel = pieces[channel_number - 1] if 0 < channel_number <= len(pieces) else None
        # The leads of a group have the same start and rate, so any of them can time an annotation.
        timing = next((piece for piece in pieces if piece), None)
        times_s = _times_in_group_s(item, timing)
        label = codes.BOUNDARIES.get(concept.value) or text or concept.meaning

        if concept.value in codes.MEASUREMENTS and not channel_number:
            measurements.append((codes.MEASUREMENTS[concept.value], str(item.get("NumericValue", ""))))
        elif "TemporalRangeType" not in item and text:
            report_lines.append(text)
        elif timing and label and _are_possible(times_s):
            common.check_count(len(annotations) + len(times_s), common.MAX_ANNOTATIONS, "annotations")
            lead = channel.lead if channel else None
            for start_s, end_s in _spans(item, times_s):
                annotations.append(Annotation(label, start_s, end_s, lead).shifted(timing.start_s))

    report = Report("\n".join(report_lines), None, None, ReportStatus.UNCONFIRMED)
    return replace(
        record,
        annotations=tuple(sorted(annotations, key=lambda annotation: annotation.time_s)),
        measurements=common.parse_device_measurements(measurements),
        reports=(report,) if report_lines else (),
    )


def _times_in_group_s(item: Dataset, timing: Piece | None) -> list[float]:
    """Return the times that an annotation gives, whether in seconds or as sample numbers from 1."""
    times_s = [float(offset) for offset in get_list(item, "ReferencedTimeOffsets")]
    sample_numbers = get_list(item, "ReferencedSamplePositions")
    if timing:
        times_s += [(number - 1) / timing.rate_hz for number in sample_numbers]
    return times_s


def _are_possible(times_s: list[float]) -> bool:
    return bool(times_s) and all(abs(time_s) <= MAX_SPAN_S for time_s in times_s)


def _spans(item: Dataset, times_s: list[float]) -> list[tuple[float, float | None]]:
    """Return the start and the end of a segment, or else each time as a point with no end."""
    if get_text(item, "TemporalRangeType") == "SEGMENT":
        return [(min(times_s), max(times_s))]
    return [(time_s, None) for time_s in times_s]
