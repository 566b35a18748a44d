"""Runs the detectors over a signal of any length and states what they found."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from rhms.analysis import af, qrs, quality
from rhms.analysis.af import Span
from rhms.analysis.median import median_beat
from rhms.record import Block, Floats, MedianBeat, Signal
from rhms.record.samples import true_runs

Progress = Callable[[float], None]
"""Told the fraction done. It cancels the work by raising."""

# Multiples of the detector's step, so that its windows fall in the same places in every chunk.
_CHUNK_S, _MARGIN_S = 24 * qrs.STEP_S, 2 * qrs.STEP_S
_MIN_BLOCK_S = 1.0
PAUSE_S = 3.0


class Method(StrEnum):
    DEFAULT = "default"
    PAPER = "paper"


@dataclass(frozen=True, eq=False)
class Findings:
    """Times count from the start of the record."""

    beats_s: Floats
    readable_s: Sequence[Span]
    """The unbroken stretches that were analysed."""
    af_episodes_s: Sequence[Span]
    flat_s: Sequence[Span]
    noisy_s: Sequence[Span]
    median_beat: MedianBeat | None = None

    @cached_property
    def rr_s(self) -> Floats:
        """The interval that ends at each beat; NaN where a gap or an unreadable stretch lies in it."""
        rr_s = np.diff(self.beats_s, prepend=np.nan)
        firsts = np.searchsorted(self.beats_s, [edge for span in self.readable_s for edge in span])
        rr_s[firsts[firsts < len(rr_s)]] = np.nan
        return rr_s

    @property
    def unreadable_s(self) -> list[Span]:
        return af.joined([*self.flat_s, *self.noisy_s])

    @cached_property
    def pauses_s(self) -> list[Span]:
        """Readable stretches with no beat, also at the start or the end of one."""
        pauses: list[Span] = []
        for start_s, end_s in self.readable_s:
            edges = np.r_[
                start_s, self.beats_s[slice(*np.searchsorted(self.beats_s, (start_s, end_s)))], end_s
            ]
            pauses += [
                (float(edges[i]), float(edges[i + 1])) for i in np.flatnonzero(np.diff(edges) > PAUSE_S)
            ]
        return pauses

    @property
    def heart_rate_bpm(self) -> float | None:
        known = self.rr_s[~np.isnan(self.rr_s)]
        return 60 / float(known.mean()) if len(known) >= 2 else None

    @property
    def statements(self) -> list[str]:
        def total(spans: Sequence[Span]) -> str:
            return f"{sum(end - start for start, end in spans):.0f} s"

        lines = []
        if self.heart_rate_bpm is None:
            lines.append("Rate and rhythm not assessable")
        if self.af_episodes_s:
            lines.append(
                f"Irregular RR for {total(self.af_episodes_s)}: possible atrial fibrillation, or ectopy"
            )
        if self.pauses_s:
            longest_s = max(end - start for start, end in self.pauses_s)
            lines.append(f"No beat for up to {longest_s:.1f} s: a pause, or electrode off")
        if self.flat_s:
            lines.append(f"Flat or missing signal for {total(self.flat_s)}: electrode off, or asystole")
        if self.noisy_s:
            lines.append(f"No distinct QRS complexes for {total(self.noisy_s)}: noise, or a very fast rhythm")
        return lines


def analyse(
    signal: Signal,
    *,
    lead: str | None = None,
    method: Method = Method.DEFAULT,
    progress: Progress | None = None,
) -> Findings:
    """From all stored leads, unless one is named. Nothing is detected across a gap."""
    leads = list(signal.stored) if lead is None else [signal.find_lead(lead)]
    detect = qrs.published if method is Method.PAPER else qrs.adaptive
    beats, flat, noisy = [np.empty(0)], list[Span](), list[Span]()
    done_s = 0.0
    for block in signal.blocks:
        for own, start_s, leads_uv in _chunks(signal, block, leads):
            detection, is_flat = detect(leads_uv), quality.is_flat(leads_uv, qrs.RATE_HZ)
            found = detection.beats[(detection.beats >= own.start) & (detection.beats < own.stop)]
            beats.append(start_s + found[~is_flat[found.astype(int)]] / qrs.RATE_HZ)
            own_start_s = start_s + own.start / qrs.RATE_HZ
            for spans, mask in ((flat, is_flat), (noisy, detection.is_noise & ~is_flat)):
                runs = true_runs(mask[own])
                spans += [(own_start_s + a / qrs.RATE_HZ, own_start_s + b / qrs.RATE_HZ) for a, b in runs]
            done_s += len(is_flat[own]) / qrs.RATE_HZ
            if progress:
                progress(done_s / signal.recorded_s)

    beats_s = np.concatenate(beats)
    readable = list(_readable(signal, af.joined(flat + noisy)))
    episodes = [
        episode
        for span in readable
        for episode in af.six_second_rule(beats_s[slice(*np.searchsorted(beats_s, span))], *span)
    ]
    return Findings(
        beats_s, readable, episodes, af.joined(flat), af.joined(noisy), median_beat(signal, beats_s)
    )


def _chunks(signal: Signal, block: Block, leads: Sequence[str]) -> Iterator[tuple[slice, float, Floats]]:
    """The block in overlapping parts: which samples are the part's own, when it starts, and its leads."""
    end_s = signal.block_end_s(block)
    if end_s - block.start_s < _MIN_BLOCK_S:
        return
    for own_s in np.arange(block.start_s, end_s, _CHUNK_S):
        from_s = max(own_s - _MARGIN_S, block.start_s)
        stretch = next(signal.stretches(from_s, min(own_s + _CHUNK_S + _MARGIN_S, end_s)))
        leads_uv = np.array([signal.samples_uv(lead, stretch.start, stretch.stop) for lead in leads])
        first = round((own_s - from_s) * qrs.RATE_HZ)
        yield (
            slice(first, first + _CHUNK_S * qrs.RATE_HZ),
            stretch.start_s,
            qrs.resample(leads_uv, signal.rate_hz),
        )


def _readable(signal: Signal, unreadable: Sequence[Span]) -> Iterator[Span]:
    for block in signal.blocks:
        start_s, end_s = block.start_s, signal.block_end_s(block)
        inside = [span for span in unreadable if span[1] > start_s and span[0] < end_s]
        for bad_from, bad_to in [*inside, (end_s, end_s)]:
            if start_s < bad_from:
                yield start_s, bad_from
            start_s = bad_to
