"""Puts a Holter's totals and episodes into words, for the screen and for print."""

from collections.abc import Iterable

from rhms.analysis.holter.episodes import EXTREME_RATE_BEATS, Episode, EpisodeKind
from rhms.analysis.holter.totals import PeriodTotals, Totals
from rhms.analysis.interpretation.formatting import format_signed
from rhms.clinic.reading.comparison import af_burdens
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import date_time_text, duration_text, time_of_day_text, tr
from rhms.record import Record
from rhms.storage.entries import CatalogueEntry

CLOCK_TOLERANCE_S = 0.001
"""This is added to a time on a whole minute, so that rounding error cannot show it as the minute before."""

_UNKNOWN = "–"
_MAX_DURATION_IN_TENTHS_S = 20
_MIN_MENTIONED_GAPS_S = 30
_SMALLEST_SHOWN_SHARE = 0.001
_LARGEST_SHOWN_SHARE = 0.999
_SHARE_TAKEN_AS_ALL = 0.99999

NamedValues = list[tuple[str, str]]


def episode_kind_names() -> dict[EpisodeKind, str]:
    return {
        EpisodeKind.POSSIBLE_VF: tr("Possible VF"),
        EpisodeKind.PAUSE: tr("Pause"),
        EpisodeKind.VENTRICULAR_RUN: tr("Ventricular run"),
        EpisodeKind.AF: tr("AF"),
        EpisodeKind.FASTEST_RATE: tr("Fastest rate"),
        EpisodeKind.SLOWEST_RATE: tr("Slowest rate"),
        EpisodeKind.SUPRAVENTRICULAR_RUN: tr("Supraventricular run"),
        EpisodeKind.COUPLET: tr("Ventricular couplet"),
        EpisodeKind.BIGEMINY: tr("Bigeminy"),
        EpisodeKind.ST: tr("ST episode"),
        EpisodeKind.PATIENT_EVENT: tr("Patient's event"),
    }


def episode_duration_text(duration_s: float) -> str:
    """Return an episode's duration, or an empty text if it has none."""
    if not duration_s:
        return ""
    if duration_s < _MAX_DURATION_IN_TENTHS_S:
        return f"{duration_s:.1f} s"
    return duration_text(duration_s)


def episode_details(episode: Episode) -> str:
    """Return what is known of an episode besides its kind and time, such as its beats and its rate."""
    if episode.kind is EpisodeKind.ST and episode.value is not None:
        return tr("{0} mV from the usual level in {1}").format(
            format_signed(episode.value / 1000, 2), episode.note
        )
    if episode.kind is EpisodeKind.BIGEMINY:
        return tr("{0:,} PVCs").format(episode.beat_count)
    parts = []
    if episode.kind in (EpisodeKind.VENTRICULAR_RUN, EpisodeKind.SUPRAVENTRICULAR_RUN):
        parts.append(tr("{0:,} beats").format(episode.beat_count))
    if episode.value:
        parts.append(_rate_text(episode.value))
    if episode.note:
        parts.append(episode.note)
    return ", ".join(parts)


def percent_text(share: float | None) -> str:
    """Return a share as a percentage, which is never rounded to none or to all."""
    if share is None:
        return _UNKNOWN
    if 0 < share < _SMALLEST_SHOWN_SHARE:
        return "< 0.1 %"
    if _LARGEST_SHOWN_SHARE < share < _SHARE_TAKEN_AS_ALL:
        return "> 99.9 %"
    return f"{100 * share:.1f} %"


def _rate_text(rate_bpm: float | None) -> str:
    return f"{rate_bpm:.0f} bpm" if rate_bpm else _UNKNOWN


def _count_text(period: PeriodTotals, kind: EpisodeKind) -> str:
    return f"{period.episode_counts.get(kind, 0):,}"


# The totals of the whole recording


def summary_sections(totals: Totals, reviewed: ReviewedExam) -> dict[str, NamedValues]:
    """Return the totals under the titles of the summary's sections."""
    record = reviewed.record
    return {
        tr("Recording and rate"): _recording_rows(totals, record),
        tr("Rhythm"): _rhythm_rows(totals, record),
        tr("Ectopy"): _ectopy_rows(totals, record),
        tr("Variability"): _variability_rows(totals),
    }


def summary_text(totals: Totals, reviewed: ReviewedExam) -> str:
    """Return the totals as text for a report, with one line for each section."""
    lines = []
    for rows in summary_sections(totals, reviewed).values():
        line = "; ".join(f"{name} {value}" for name, value in rows)
        lines.append(f"{line}.")
    return "\n".join(lines)


def _recording_rows(totals: Totals, record: Record) -> NamedValues:
    whole = totals.whole
    recorded_s = record.signal.recorded_s
    with_gaps_s = record.signal.end_s - record.signal.start_s
    recorded = duration_text(recorded_s)
    if with_gaps_s > recorded_s + _MIN_MENTIONED_GAPS_S:
        recorded += tr(" of {0}").format(duration_text(with_gaps_s))
    analysable_share = min(whole.analysable_s / recorded_s, 1)
    slowest = totals.longest.get(EpisodeKind.SLOWEST_RATE)
    fastest = totals.longest.get(EpisodeKind.FASTEST_RATE)
    return [
        (tr("Recorded"), recorded),
        (tr("Analysable"), f"{duration_text(whole.analysable_s)} ({percent_text(analysable_share)})"),
        (tr("Beats"), f"{whole.beat_count:,}"),
        _extreme_rate_row(tr("Minimum ({0} beats)"), whole.min_bpm, slowest, record),
        (tr("Mean rate"), _rate_text(whole.mean_bpm)),
        _extreme_rate_row(tr("Maximum ({0} beats)"), whole.max_bpm, fastest, record),
    ]


def _extreme_rate_row(
    name_template: str, rate_bpm: float | None, episode: Episode | None, record: Record
) -> tuple[str, str]:
    """Return the lowest or highest rate with its time, and the number of RR intervals that it averages."""
    interval_count = episode.beat_count - 1 if episode else EXTREME_RATE_BEATS
    value = _rate_text(rate_bpm)
    if rate_bpm and episode:
        value += f", {time_of_day_text(record, episode.start_s, day=True)}"
    return name_template.format(interval_count), value


def _rhythm_rows(totals: Totals, record: Record) -> NamedValues:
    whole = totals.whole
    af_burden = percent_text(totals.af_burden)
    if whole.af_s:
        af_burden += f", {duration_text(whole.af_s)}"
    longest_rr = _UNKNOWN
    if totals.longest_rr:
        start_s, end_s = totals.longest_rr
        longest_rr = f"{end_s - start_s:.1f} s, {time_of_day_text(record, start_s, day=True)}"
    rows = [
        (tr("AF burden"), af_burden),
        (tr("AF episodes"), _count_and_longest(totals, EpisodeKind.AF, record)),
        (tr("Pauses over 3 s"), _count_text(whole, EpisodeKind.PAUSE)),
        (tr("Longest pause or RR"), longest_rr),
        (tr("ST episodes"), _count_and_longest(totals, EpisodeKind.ST, record)),
        (tr("Patient's events"), _count_text(whole, EpisodeKind.PATIENT_EVENT)),
    ]
    if EpisodeKind.POSSIBLE_VF in totals.longest:
        name = episode_kind_names()[EpisodeKind.POSSIBLE_VF]
        rows.append((name, _count_and_longest(totals, EpisodeKind.POSSIBLE_VF, record)))
    return rows


def _ectopy_rows(totals: Totals, record: Record) -> NamedValues:
    whole = totals.whole
    rows = [
        (tr("PVCs"), _count_and_share(whole.pvc_count, whole.beat_count)),
        (tr("Couplets"), _count_text(whole, EpisodeKind.COUPLET)),
        (tr("Bigeminy"), _count_text(whole, EpisodeKind.BIGEMINY)),
        (tr("Ventricular runs"), _count_and_longest(totals, EpisodeKind.VENTRICULAR_RUN, record)),
    ]
    if run := totals.fastest_ventricular_run:
        rows.append(
            (tr("Fastest run"), f"{episode_details(run)}, {time_of_day_text(record, run.start_s, day=True)}")
        )
    rows.append((tr("PACs"), _count_and_share(whole.pac_count, whole.beat_count)))
    rows.append(
        (tr("Supraventricular runs"), _count_and_longest(totals, EpisodeKind.SUPRAVENTRICULAR_RUN, record))
    )
    return rows


def _variability_rows(totals: Totals) -> NamedValues:
    variability = totals.variability
    if variability is None:
        return [(tr("Not assessable"), tr("too few normal beats"))]
    sdann = _UNKNOWN if variability.sdann_ms is None else f"{variability.sdann_ms:.0f} ms"
    return [
        ("SDNN", f"{variability.sdnn_ms:.0f} ms"),
        ("SDANN", sdann),
        ("RMSSD", f"{variability.rmssd_ms:.0f} ms"),
        ("pNN50", percent_text(variability.pnn50)),
        (tr("Normal intervals"), f"{variability.intervals:,}"),
    ]


def _count_and_longest(totals: Totals, kind: EpisodeKind, record: Record) -> str:
    longest = totals.longest.get(kind)
    if longest is None:
        return "0"
    is_counted_in_beats = longest.beat_count and kind is not EpisodeKind.AF
    extent = episode_details(longest) if is_counted_in_beats else episode_duration_text(longest.duration_s)
    start = time_of_day_text(record, longest.start_s, day=True)
    return tr("{0:,}; longest {1}, {2}").format(totals.whole.episode_counts[kind], extent, start)


def _count_and_share(count: int, beat_count: int) -> str:
    share = count / beat_count if beat_count else None
    return f"{count:,} ({percent_text(share)})"


# Tables


def hourly_table(totals: Totals, record: Record) -> list[list[str]]:
    """Return the column titles, and a row for each hour. An hour that could not be read has no counts."""
    titles = [
        tr("Hour"),
        tr("Analysable"),
        tr("Min"),
        tr("Mean"),
        tr("Max"),
        tr("AF"),
        tr("PVCs"),
        tr("Couplets"),
        tr("PVC runs"),
        tr("PACs"),
        tr("PAC runs"),
        tr("Pauses"),
    ]
    rows = [_hour_row(hour, record) for hour in totals.hours]
    return [titles, *rows]


def _hour_row(hour: PeriodTotals, record: Record) -> list[str]:
    rates_bpm = (hour.min_bpm, hour.mean_bpm, hour.max_bpm)
    rates = [f"{rate_bpm:.0f}" if rate_bpm else _UNKNOWN for rate_bpm in rates_bpm]
    figures = [
        *rates,
        _af_minutes_text(hour.af_s),
        f"{hour.pvc_count:,}",
        _count_text(hour, EpisodeKind.COUPLET),
        _count_text(hour, EpisodeKind.VENTRICULAR_RUN),
        f"{hour.pac_count:,}",
        _count_text(hour, EpisodeKind.SUPRAVENTRICULAR_RUN),
        _count_text(hour, EpisodeKind.PAUSE),
    ]
    if not hour.analysable_s:
        # Zeros would say that nothing happened.
        figures = [_UNKNOWN] * len(figures)
    start = time_of_day_text(record, hour.start_s + CLOCK_TOLERANCE_S, seconds=False, day=True)
    return [start, f"{hour.analysable_s / 60:.0f} min", *figures]


def _af_minutes_text(af_s: float) -> str:
    if af_s >= 60:
        return f"{af_s / 60:.0f} min"
    return "< 1 min" if af_s else "0"


def af_burden_table(history: Iterable[CatalogueEntry], record: Record, totals: Totals) -> list[list[str]]:
    """Return the column titles, and the AF burden of each of the patient's Holters, oldest first.

    The table is empty if the patient has no other Holter.
    """
    rows = []
    for burden in af_burdens(history, record, totals.af_burden):
        note = tr("this one") if burden.is_this_exam else ""
        rows.append(
            [
                date_time_text(burden.start_time),
                duration_text(burden.recorded_s),
                percent_text(burden.share),
                note,
            ]
        )
    if len(rows) < 2:
        return []
    titles = [tr("Recording"), tr("Length"), tr("AF burden"), ""]
    return [titles, *rows]
