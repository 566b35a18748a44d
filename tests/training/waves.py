"""Trains the delineator, which finds a median beat's five boundaries, and says whether it has a P wave."""

import numpy as np
import torch

from rhms.analysis.morphology import median, waves
from rhms.analysis.morphology.waves import BEAT_SAMPLE, BOUNDARY_COUNT, WINDOW_SAMPLES
from rhms.analysis.signal.resampling import RATE_HZ
from tests.support.scoring import match_beats
from tests.training import fitting
from tests.training.augmentation import band_noise, gaussian_bumps, log_uniform, sample_rows
from tests.training.batches import beat_batches

STEPS = 3000
EXAMPLES_PER_LOSS = 8
TIMES = np.arange(WINDOW_SAMPLES)
P_ONSET, P_END, QRS_ONSET, QRS_END, T_END = range(BOUNDARY_COUNT)
# A boundary that is not marked is taken to lie this many samples from the onset of the QRS.
TYPICAL_OFFSETS = np.array([-16, -6, 0, 0, 38])
# P waves whose distance from the QRS varies by more than this keep no step with it, and count as none.
MAX_PR_DEVIATION_S = 0.04


class Delineator(torch.nn.Module):
    """Holds the trainable form of the two networks of `rhms.analysis.morphology.waves`."""

    def __init__(self):
        super().__init__()
        self.lead = fitting.Network(5, width=16, dilations=[1, 1, 2, 4], outputs=16)
        self.net = fitting.Network(
            32, width=32, dilations=[1, 2, 4, 8, 16, 32, 1], outputs=BOUNDARY_COUNT + 1
        )

    def forward(self, inputs):
        # Each lead counts with both signs, so that polarity cannot matter.
        negated = inputs * torch.tensor(waves.NEGATED_LEAD_FACTORS)
        by_lead = self.lead(torch.cat([inputs, negated], 1))
        return self.net(torch.cat([by_lead.mean(1), by_lead.amax(1)], -1))


def labelled_medians(case, fold, random):
    """Yield medians of all the dominant beats and of a few, each with its boundaries and RR in samples."""
    signal = case.signal()
    leads = list(case.leads)
    for batch, _, _ in beat_batches(signal, fold):
        members = batch.clusters[0]
        offsets_s = reference_offsets_s(case, batch.beats_s[members])
        if np.isnan(offsets_s[QRS_ONSET]) or len(members) < 3:
            continue
        boundaries = BEAT_SAMPLE + offsets_s * RATE_HZ
        next_rr_s = np.diff(batch.beats_s, append=np.nan)
        for count in (len(members), 3, 4, 5):
            beats = np.sort(random.permutation(members)[:count])
            if beat := median.build_median_beat(signal, leads, batch.beats_s[beats], next_rr_s[beats]):
                yield waves.at_analysis_rate(beat, leads), boundaries, np.nanmedian(next_rr_s) * RATE_HZ


def reference_offsets_s(case, beats_s):
    """Return how far each boundary lies from these beats, or NaN if it is not marked in most of them."""
    indices, is_matched = match_beats(beats_s, case.beats_s)
    by_beat_s = (case.waves_s[indices] - beats_s[:, None])[is_matched]
    marked_s = [column[~np.isnan(column)] for column in by_beat_s.T]
    offsets_s = np.full(BOUNDARY_COUNT, np.nan)
    for boundary, values_s in enumerate(marked_s):
        if len(values_s) > len(by_beat_s) / 2:
            offsets_s[boundary] = np.median(values_s)
    if np.isnan(offsets_s[P_ONSET]) or marked_s[P_ONSET].std() > MAX_PR_DEVIATION_S:
        offsets_s[[P_ONSET, P_END]] = np.nan
    return offsets_s


def soft_window(first, last, edge_length=2):
    return (np.minimum(TIMES - first, last - TIMES) / edge_length + 0.5).clip(0, 1)


def mix_leads(random, leads, lead_count):
    main_leads = leads[random.permutation(len(leads))[:lead_count]]
    added_leads = leads[random.permutation(len(leads))[:lead_count]]
    return main_leads + added_leads * random.normal(0, random.choice([0, 0.4]), (lead_count, 1))


def scale_p_and_t_waves(random, leads, boundaries, has_p):
    """Return the leads with P and T waves of other sizes, and whether they still have a P wave."""
    log_gains = random.normal(0, [[0.35], [0.4]], (2, len(leads))) + random.normal(0, 0.25, (2, 1))
    p_gains, t_gains = np.exp(log_gains)
    if has_p and random.random() < 0.12:
        p_gains[:] = 0
        has_p = False
    p_window = soft_window(boundaries[P_ONSET] - 3, boundaries[QRS_ONSET] - 1)
    t_window = soft_window(boundaries[QRS_END] + 2, boundaries[T_END] + 10, 4)
    return leads * (1 + (p_gains[:, None] - 1) * p_window + (t_gains[:, None] - 1) * t_window), has_p


def add_st_deviation_and_u_wave(random, leads, boundaries, sizes):
    j_point, t_end = boundaries[[QRS_END, T_END]]
    if random.random() < 0.2:
        st_window = np.interp(TIMES, [j_point - 4, j_point - 1, t_end - 12, t_end - 2], [0, 1, 1, 0])
        leads += sizes * random.normal(0, 0.12, sizes.shape) * st_window
    if random.random() < 0.15:
        heights = sizes * random.normal(0, 0.025, sizes.shape)
        leads += heights * gaussian_bumps(WINDOW_SAMPLES, t_end + random.uniform(6, 12), 4)


def draw_new_timing(random, boundaries, rr):
    """Return new boundaries, with each part stretched on its own, and often a new RR interval."""
    p_length, pr_segment, qrs_length, st_and_t = np.diff(boundaries)
    p_length *= log_uniform(random, 0.8, 1.25)
    pr_segment *= log_uniform(random, 0.6, 1.6)
    qrs_length *= log_uniform(random, 0.8, 1.25)
    st_and_t *= log_uniform(random, 0.7, 1.35)
    av_delay = random.uniform(0, 16)
    if random.random() < 0.15:
        pr_segment += av_delay
    if random.random() < 0.2 and qrs_length < 12:
        qrs_length *= log_uniform(random, 1, 1.6)

    new_rr = None
    if random.random() < 0.5:
        new_rr = log_uniform(random, 33, 150)
        st_and_t *= np.clip(new_rr / rr, 0.3, 2) ** 0.5
        new_rr = max(new_rr, p_length + pr_segment + qrs_length + st_and_t - 6)
    new_boundaries = np.cumsum([0, p_length, pr_segment, qrs_length, st_and_t])
    new_boundaries += BEAT_SAMPLE + random.normal(0, 1) - np.interp(BEAT_SAMPLE, boundaries, new_boundaries)
    return new_boundaries, new_rr


def warp(leads, boundaries, new_boundaries, shift=0):
    """Stretch the leads so that their boundaries fall on the new ones. The rest keeps its speed."""

    def with_far_ends(times):
        return np.r_[times[0] - 300, times, times[-1] + 300]

    return sample_rows(
        leads, np.interp(TIMES - shift, with_far_ends(new_boundaries), with_far_ends(boundaries))
    )


def isolate_beat(leads, boundaries):
    """Return the beat alone, on a level baseline and without its neighbours."""
    p_onset, t_end = boundaries[[P_ONSET, T_END]]
    end_levels = sample_rows(leads, np.array([p_onset - 2, t_end + 3]))
    ramp = ((TIMES - p_onset) / (t_end - p_onset)).clip(0, 1)
    levelled = leads - end_levels[:, :1] - np.diff(end_levels) * ramp
    return levelled * soft_window(p_onset - 4, t_end + 6, 5)


def add_noise_and_wander(random, leads, sizes, has_p):
    if not has_p or random.random() < 0.4:
        # With no P wave, the noise looks like fibrillation.
        low_hz, high_hz = (1, 40) if has_p else (3, 10)
        noise = band_noise(random, leads.size, low_hz, high_hz).reshape(leads.shape)
        leads = leads + sizes * noise * log_uniform(random, 0.002, 0.02)
    offsets = random.normal(0, 0.015, sizes.shape)
    drift = random.normal(0, 0.03, sizes.shape) * (TIMES - BEAT_SAMPLE) / RATE_HZ
    return leads + sizes * (offsets + drift)


def make_example(random, leads, marked, rr, lead_count):
    """Return an altered beat's features, its boundaries, which of those are known, and if it has a P wave."""
    is_marked = ~np.isnan(marked)
    boundaries = np.where(is_marked, marked, marked[QRS_ONSET] + TYPICAL_OFFSETS)
    # The boundaries have to rise strictly, to be interpolated.
    boundaries = np.maximum.accumulate(boundaries) + np.arange(BOUNDARY_COUNT) / 100

    leads = mix_leads(random, leads, lead_count)
    leads, has_p = scale_p_and_t_waves(random, leads, boundaries, bool(is_marked[P_ONSET]))
    sizes = np.ptp(leads, axis=1, keepdims=True)
    add_st_deviation_and_u_wave(random, leads, boundaries, sizes)

    new_boundaries, new_rr = draw_new_timing(random, boundaries, rr)
    if new_rr:
        beat = isolate_beat(leads, boundaries)
        leads = sum(warp(beat, boundaries, new_boundaries, number * new_rr) for number in range(-2, 3))
    else:
        leads = warp(leads, boundaries, new_boundaries)
    leads = add_noise_and_wander(random, leads, sizes, has_p)

    is_known = is_marked & (new_boundaries > 0) & (new_boundaries < WINDOW_SAMPLES - 1)
    is_known[[P_ONSET, P_END]] &= has_p
    return waves.features(leads), new_boundaries, is_known, has_p


def train(fold):
    random = fitting.seed_everything()
    medians = []
    for case in fitting.training_cases(fold, "ludb"):
        medians += labelled_medians(case, fold, random)
    model = Delineator()

    def loss_with_leads(lead_count):
        indices = random.integers(len(medians), size=EXAMPLES_PER_LOSS)
        rows = [make_example(random, *medians[index], lead_count) for index in indices]
        inputs, boundaries, is_known, has_p = fitting.to_batch(rows)
        logits = model(inputs)

        # The target of each boundary is a narrow Gaussian around it.
        distances = torch.arange(WINDOW_SAMPLES)[:, None] - boundaries[:, None]
        targets = torch.softmax(-0.5 * (distances / 0.7) ** 2, 1)
        log_likelihoods = (targets * logits[..., :BOUNDARY_COUNT].log_softmax(1)).sum(1)
        boundary_loss = -(log_likelihoods * is_known).sum() / is_known.sum()
        p_logits = logits[:, waves.P_WAVE_SAMPLES, waves.P_WAVE_OUTPUT].mean(1)
        return boundary_loss + 0.5 * fitting.weighted_loss(p_logits, has_p, torch.ones_like(has_p))

    def loss():
        many_leads_loss = loss_with_leads(random.choice([8, 12]))
        few_leads_loss = loss_with_leads(random.choice([1, 1, 2, 3, 6]))
        return many_leads_loss + 0.6 * few_leads_loss

    return fitting.fit(model, loss, STEPS, decay=0.1)
