"""A long recording's totals and episodes in words, for the screen and the page."""

from collections.abc import Iterable

from rhms.analysis.holter.episodes import RATE_BEATS, Episode, EpisodeKind
from rhms.analysis.holter.totals import Period, Totals
from rhms.analysis.interpretation.terms import signed
from rhms.clinic.reading.comparison import af_burdens
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import clock, length, tr, when
from rhms.record import Record
from rhms.storage.entries import CatalogueEntry

_COUNTED = (EpisodeKind.COUPLET, EpisodeKind.V_RUN, EpisodeKind.S_RUN, EpisodeKind.PAUSE)
Rows = list[tuple[str, str]]


def kind_names() -> dict[EpisodeKind, str]:
    return {
        EpisodeKind.FIBRILLATION: tr("Possible VF"),
        EpisodeKind.PAUSE: tr("Pause"),
        EpisodeKind.V_RUN: tr("Ventricular run"),
        EpisodeKind.AF: tr("AF"),
        EpisodeKind.FASTEST: tr("Fastest rate"),
        EpisodeKind.SLOWEST: tr("Slowest rate"),
        EpisodeKind.S_RUN: tr("Supraventricular run"),
        EpisodeKind.COUPLET: tr("Ventricular couplet"),
        EpisodeKind.BIGEMINY: tr("Bigeminy"),
        EpisodeKind.ST: tr("ST episode"),
        EpisodeKind.EVENT: tr("Patient's event"),
    }


def lasting(duration_s: float) -> str:
    return "" if not duration_s else f"{duration_s:.1f} s" if duration_s < 20 else length(duration_s)


def details(episode: Episode) -> str:
    if episode.kind is EpisodeKind.ST and episode.value is not None:
        return tr("{0} mV from the usual level in {1}").format(signed(episode.value / 1000, 2), episode.note)
    if episode.kind is EpisodeKind.BIGEMINY:
        return tr("{0:,} ventricular beats").format(episode.beats)
    parts = [f"{episode.value:.0f} /min" if episode.value else "", episode.note]
    if episode.kind in (EpisodeKind.V_RUN, EpisodeKind.S_RUN):
        parts.insert(0, tr("{0:,} beats").format(episode.beats))
    return ", ".join(filter(None, parts))


def percent(share: float | None) -> str:
    """Never rounded to none, or to all."""
    if share is None:
        return "–"
    return (
        "< 0.1 %" if 0 < share < 0.001 else "> 99.9 %" if 0.999 < share < 0.99999 else f"{100 * share:.1f} %"
    )


def sections(totals: Totals, reviewed: ReviewedExam) -> dict[str, Rows]:
    record, whole, hrv = reviewed.record, totals.whole, totals.variability

    def at(time_s: float) -> str:
        return clock(record, time_s, day=True)

    def rate(bpm: float | None, kind: EpisodeKind | None = None) -> str:
        where = f", {at(totals.longest[kind].start_s)}" if kind and kind in totals.longest else ""
        return f"{bpm:.0f} /min{where}" if bpm else "–"

    def over(kind: EpisodeKind) -> int:
        return totals.longest[kind].beats - 1 if kind in totals.longest else RATE_BEATS

    def longest(kind: EpisodeKind) -> str:
        if (episode := totals.longest.get(kind)) is None:
            return "0"
        size = (
            details(episode) if episode.beats and kind is not EpisodeKind.AF else lasting(episode.duration_s)
        )
        return tr("{0:,}; longest {1}, {2}").format(whole.counts[kind], size, at(episode.start_s))

    def beats(count: int) -> str:
        return f"{count:,} ({percent(count / whole.beats if whole.beats else None)})"

    names, rr, run = kind_names(), totals.longest_rr, totals.fastest_v_run
    recorded_s, span_s = record.signal.recorded_s, record.signal.end_s - record.signal.start_s
    return {
        tr("Recording and rate"): [
            (
                tr("Recorded"),
                length(recorded_s)
                + (tr(" of {0}").format(length(span_s)) if span_s > recorded_s + 30 else ""),
            ),
            (
                tr("Analysable"),
                f"{length(whole.analysable_s)} ({percent(min(whole.analysable_s / recorded_s, 1))})",
            ),
            (tr("Beats"), f"{whole.beats:,}"),
            (
                tr("Minimum ({0} beats)").format(over(EpisodeKind.SLOWEST)),
                rate(whole.min_bpm, EpisodeKind.SLOWEST),
            ),
            (tr("Mean rate"), rate(whole.mean_bpm)),
            (
                tr("Maximum ({0} beats)").format(over(EpisodeKind.FASTEST)),
                rate(whole.max_bpm, EpisodeKind.FASTEST),
            ),
        ],
        tr("Rhythm"): [
            (tr("AF burden"), percent(totals.af_burden) + (f", {length(whole.af_s)}" if whole.af_s else "")),
            (tr("AF episodes"), longest(EpisodeKind.AF)),
            (tr("Pauses over 3 s"), f"{whole.counts.get(EpisodeKind.PAUSE, 0):,}"),
            (tr("Longest pause or RR"), f"{rr[1] - rr[0]:.1f} s, {at(rr[0])}" if rr else "–"),
            (tr("ST episodes"), longest(EpisodeKind.ST)),
            (tr("Patient's events"), f"{whole.counts.get(EpisodeKind.EVENT, 0):,}"),
            *([(names[kind], longest(kind))] if (kind := EpisodeKind.FIBRILLATION) in totals.longest else []),
        ],
        tr("Ectopy"): [
            (tr("Ventricular beats"), beats(whole.ventricular)),
            (tr("Couplets"), f"{whole.counts.get(EpisodeKind.COUPLET, 0):,}"),
            (tr("Bigeminy"), f"{whole.counts.get(EpisodeKind.BIGEMINY, 0):,}"),
            (tr("Ventricular runs"), longest(EpisodeKind.V_RUN)),
            *([(tr("Fastest run"), f"{details(run)}, {at(run.start_s)}")] if run else []),
            (tr("Supraventricular beats"), beats(whole.supraventricular)),
            (tr("Supraventricular runs"), longest(EpisodeKind.S_RUN)),
        ],
        tr("Variability"): [
            ("SDNN", f"{hrv.sdnn_ms:.0f} ms"),
            ("SDANN", "–" if hrv.sdann_ms is None else f"{hrv.sdann_ms:.0f} ms"),
            ("RMSSD", f"{hrv.rmssd_ms:.0f} ms"),
            ("pNN50", percent(hrv.pnn50)),
            (tr("Normal intervals"), f"{hrv.intervals:,}"),
        ]
        if hrv
        else [(tr("Not assessable"), tr("too few normal beats"))],
    }


def hourly(totals: Totals, record: Record) -> list[list[str]]:
    """With the titles first. An hour that could not be read has no counts, not zeros."""
    titles = [tr("Hour"), tr("Analysable"), tr("Min"), tr("Mean"), tr("Max"), tr("AF"), tr("V beats")]
    titles += [tr("Couplets"), tr("V runs"), tr("S beats"), tr("S runs"), tr("Pauses")]

    def cells(hour: Period) -> list[str]:
        counts = [hour.counts.get(kind, 0) for kind in _COUNTED]
        figures = [
            *(f"{bpm:.0f}" if bpm else "–" for bpm in (hour.min_bpm, hour.mean_bpm, hour.max_bpm)),
            f"{hour.af_s / 60:.0f} min" if hour.af_s >= 60 else "< 1 min" if hour.af_s else "0",
            *(f"{each:,}" for each in (hour.ventricular, *counts[:2], hour.supraventricular, *counts[2:])),
        ]
        start = clock(record, hour.start_s + 0.001, seconds=False, day=True)
        return [
            start,
            f"{hour.analysable_s / 60:.0f} min",
            *(figures if hour.analysable_s else ["–"] * len(figures)),
        ]

    return [titles, *map(cells, totals.hours)]


def burdens(history: Iterable[CatalogueEntry], this: Record, totals: Totals) -> list[list[str]]:
    """AF in the patient's long recordings, oldest first, with the titles before them."""
    rows = []
    for burden in af_burdens(history, this, totals.af_burden):
        note = tr("this one") if burden.is_this_exam else ""
        rows.append([when(burden.starts), length(burden.recorded_s), percent(burden.share), note])
    return [[tr("Recording"), tr("Length"), tr("AF burden"), ""], *rows] if len(rows) > 1 else []


def as_text(totals: Totals, reviewed: ReviewedExam) -> str:
    """For a report."""
    lines = (
        "; ".join(f"{name} {value}" for name, value in rows) for rows in sections(totals, reviewed).values()
    )
    return "\n".join(f"{line}." for line in lines)
