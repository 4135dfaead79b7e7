"""Whether a file's times mark the start or the end of each bar, from the edges of its sessions."""

import numpy as np
from numpy.typing import NDArray

from monitor.files.bars.timezone_inference import EDGE, Days
from monitor.files.options import Stamp

_WHOLE = 0.95  # with this share of a day's bars, one that is missing is no accident


def find_stamp(days: Days) -> tuple[Stamp, str] | None:
    """The stamp that the days vote for, and its ground; None if they disagree."""
    start, end = _signs(days)
    ends, starts, count = (end > start).sum(), (start > end).sum(), len(start)
    if _has_week(end - start >= 2) and _has_week(start - end >= 2):
        return None  # the vendor changed its convention
    if ends <= max(starts / 2, count / 10):
        return "start", "evident" if starts else "assumed"
    sure = ((end - start >= 2).any() or ends >= 3) and ends >= max(4 * starts, count / 2)
    return ("end", "evident") if sure else None


def _signs(days: Days) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each day, the number of signs of start stamps, and of end stamps."""
    activity, step = days.activity, days.activity.interval
    opens, closes = days.hours[:, 0], days.hours[:, -1]
    first, last = activity.first_and_last(opens - days.night, closes + days.night)
    begins = activity.bars(first - EDGE, first) == 0
    ends = activity.bars(last + 1, last + 1 + EDGE) == 0
    # Trading, extended too, begins and ends on the half hour, or as many minutes past as the open.
    since_open, since_close = (
        (time - edge * (edge % 15 == 0)) % 30 for time, edge in ((first, opens), (last, closes))
    )
    # The opening rush falls in the session's first bar.
    before, at, after = (
        activity.volume(opens + i * step, opens + (i + 1) * step) for i in (-1, 0, 1)
    )
    rush = days.rises(opens, closes)
    # A row at the open is the first bar, unless it is an auction's among end-stamped bars.
    resumes_late = _resumes_late(days)
    starts_at_open = (first == opens) & ~resumes_late
    start = [
        begins & (since_open == 0) & ~resumes_late,
        ends & (since_close >= 30 - step),
        rush & (at > 2 * before) & (at > after / 2) & ~resumes_late,
    ]
    end = [
        begins & (since_open == step),
        ends & (since_close < step) & ~starts_at_open,
        rush & (after > 2.5 * at) & ~starts_at_open,
        resumes_late,
    ]
    # A thin stock often lacks its first minute. Only end stamps put its last one at the close.
    reaches_close = activity.bars(closes, closes + step) > 0
    cut_short = (last < closes - EDGE) & (last % 30 == 0)
    return np.sum(start, axis=0), np.sum(end, axis=0) * (reaches_close | cut_short)


def _resumes_late(days: Days) -> NDArray[np.bool_]:
    """Whether a day has a bar at the start of its break, and none until one bar after its end."""
    if days.hours.shape[1] < 4:
        return np.zeros(len(days.hours), dtype=np.bool_)
    count, step = days.activity.bars, days.activity.interval
    opens, pause, resumption, closes = days.hours[:, [0, 1, -2, -1]].T
    is_whole = count(opens, closes + step) * step >= _WHOLE * (closes - resumption + pause - opens)
    at_pause = (pause < resumption) & (count(pause, pause + step) > 0)
    at_resumption, later = (count(resumption, resumption + step + i) > 0 for i in (0, 1))
    return np.asarray(is_whole & at_pause & ~at_resumption & later)


def _has_week(days: NDArray[np.bool_]) -> bool:
    """Whether five days in a row are true."""
    return bytes(5 * [True]) in days.tobytes()
