"""A channel's mean response to a marker, and the laterality index of two sides (Deppe)."""

import numpy as np

from tcdflow.schemas.parameters.protocol import Response
from tcdflow.schemas.recording import Floats, Mask
from tcdflow.signal.protocols.epochs import Course, Epochs, mean_and_error
from tcdflow.signal.rows import Row

_PEAK_WINDOW_S = 2.0
_Z_95 = 1.96


def response_row(course: Course, epochs: Epochs) -> Row:
    kept = epochs.kept
    row = _counts(kept) | {"unit": course.unit}
    if not kept.any():
        return row | {"status": "no_epochs" if len(kept) else "no_marker"}
    change, percent = epochs.change[kept], _percent(course, epochs)[kept]
    has_percent = np.isfinite(percent[:, epochs.interest]).all()
    curves = {"": change, "_percent": percent} if has_percent else {"": change}
    for suffix, values in curves.items():
        curve, error = mean_and_error(values)
        mean, standard_error = mean_and_error(values[:, epochs.interest].mean(axis=1))
        of_interest, time_s = curve[epochs.interest], epochs.time_s[epochs.interest]
        peak = np.abs(of_interest).argmax()
        row |= {
            f"curve{suffix}": curve,
            f"curve_error{suffix}": error,
            f"mean_change{suffix}": mean,
            f"standard_error{suffix}": standard_error,
            f"peak_change{suffix}": of_interest[peak],
            f"maximum{suffix}": of_interest.max(),
            f"minimum{suffix}": of_interest.min(),
            # The times are those of the curve in per cent, where there is one.
            "peak_time_s": time_s[peak],
            "maximum_time_s": time_s[of_interest.argmax()],
            "minimum_time_s": time_s[of_interest.argmin()],
        }
    return row | {"status": "ok", "baseline": epochs.baseline[kept].mean(), "time_s": epochs.time_s}


def epoch_rows(course: Course, epochs: Epochs, markers_s: Floats, unusual: Mask) -> list[Row]:
    def if_kept(values: Floats) -> Floats:
        return np.where(epochs.kept, values, np.nan)

    columns = {
        "marker_s": markers_s,
        "status": epochs.status,
        "out_of_range": unusual,
        "baseline": if_kept(epochs.baseline),
        "mean_change": if_kept(epochs.change[:, epochs.interest].mean(axis=1)),
        "mean_change_percent": if_kept(_percent(course, epochs)[:, epochs.interest].mean(axis=1)),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def out_of_range(course: Course, epochs: Epochs, response: Response) -> Mask:
    low, high = response.laterality_range_percent
    scaled = epochs.values * _to_mean_of_100(course)
    return np.asarray(((scaled < low) | (scaled > high)).any(axis=1))


def laterality_row(
    left: tuple[Course, Epochs], right: tuple[Course, Epochs], response: Response
) -> Row:
    """Each side is scaled to a mean of 100, less each epoch's baseline. Left is positive."""
    kept = left[1].kept & right[1].kept
    kept &= ~out_of_range(*left, response) & ~out_of_range(*right, response)
    if kept.sum() < response.laterality_min_epochs:
        return _counts(kept) | {"status": "too_few_epochs" if len(kept) else "no_marker"}
    on_left, on_right = (
        epochs.change[kept] * _to_mean_of_100(course) for course, epochs in (left, right)
    )
    difference, time_s, interest = on_left - on_right, left[1].time_s, left[1].interest
    curve, curve_error = mean_and_error(difference)
    index, error = mean_and_error(difference[:, interest].mean(axis=1))
    peak_s = time_s[interest][np.abs(curve[interest]).argmax()]
    side = "left" if index > 0 else "right"
    return _counts(kept) | {
        "status": "ok",
        "laterality_index": index,
        "standard_error": error,
        "side": side if abs(index) > _Z_95 * error else "neither",
        "peak_index": np.nanmean(curve[np.abs(time_s - peak_s) <= _PEAK_WINDOW_S / 2 + 1e-6]),
        "peak_time_s": peak_s,
        "time_s": time_s,
        "curve": curve,
        "curve_error": curve_error,
    }


def _counts(kept: Mask) -> Row:
    return {"epoch_count": kept.sum(), "dropped_count": (~kept).sum()}


def _percent(course: Course, epochs: Epochs) -> Floats:
    baseline = np.where(course.has_true_zero & (epochs.baseline > 0), epochs.baseline, np.nan)
    return np.asarray(100 * epochs.change / baseline[:, None])


def _to_mean_of_100(course: Course) -> float:
    mean = course.values.mean() if len(course.values) else 0
    return float(100 / mean) if mean > 0 else np.nan
