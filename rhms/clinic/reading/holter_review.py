"""Holds the rules for stepping through a Holter's episodes, and for placing the strips of its summary."""

from collections.abc import Iterable

from rhms.analysis.holter.episodes import Episode, EpisodeKind
from rhms.analysis.spans import Span
from rhms.clinic.reading.bulk_edits import STRIP_S

_KINDS_LISTED_LONGEST_FIRST = (
    EpisodeKind.PAUSE,
    EpisodeKind.VENTRICULAR_RUN,
    EpisodeKind.SUPRAVENTRICULAR_RUN,
    EpisodeKind.BIGEMINY,
    EpisodeKind.POSSIBLE_VF,
)
"""For these kinds, the episode that matters most comes first. The other kinds are listed in time order."""
_MIN_LEAD_IN_S = 2
_MAX_LEAD_IN_S = 3


def group_for_review(episodes: Iterable[Episode]) -> dict[EpisodeKind, list[Episode]]:
    """Return the episodes of each kind that has any, with the kinds in the order of `EpisodeKind`."""
    groups: dict[EpisodeKind, list[Episode]] = {kind: [] for kind in EpisodeKind}
    for episode in episodes:
        groups[episode.kind].append(episode)
    for kind in _KINDS_LISTED_LONGEST_FIRST:
        groups[kind].sort(key=lambda episode: (-episode.beat_count, -episode.duration_s))
    return {kind: group for kind, group in groups.items() if group}


def is_in_view(episode: Episode, in_view_s: Span) -> bool:
    first_s, last_s = in_view_s
    return episode.start_s <= last_s and episode.end_s >= first_s


def strip_start_s(in_view_s: Span, selected: Episode | None) -> float:
    """Return where the summary strip for what is in view starts.

    The strip is the ten seconds in the middle of the view. But if the onset of the selected episode is in
    view, the strip starts shortly before that.
    """
    first_s, last_s = in_view_s
    if selected is None or not first_s <= selected.start_s <= last_s:
        return max((first_s + last_s - STRIP_S) / 2, first_s)
    centring_lead_in_s = (STRIP_S - selected.duration_s) / 2
    lead_in_s = min(max(centring_lead_in_s, _MIN_LEAD_IN_S), _MAX_LEAD_IN_S)
    return selected.start_s - lead_in_s
