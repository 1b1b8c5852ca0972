"""How large a recording may be. A reader calls these checks before it allocates.

The limits leave room for a week of 24 channels at 125 Hz, or of 3 channels at 1000 Hz.
"""

from pathlib import Path

from tcdflow.schemas.errors import InputError

GIB = 2**30
DAY_S = 86_400

MAX_FILE_BYTES = 32 * GIB
MAX_EXPANDED_BYTES = 32 * GIB
MAX_CHANNELS = 512
MAX_DURATION_S = 31 * DAY_S
MAX_SAMPLES = 2_000_000_000
"""Over all channels."""
MAX_GAP_SAMPLES = 125_000_000
"""Over all channels (1 GB). More is allowed only where at least as many samples were recorded."""
MAX_GAP_RATIO = 100
FREE_GAP_SAMPLES = 10_000_000
"""A short recording may not open gaps of more than both, which cost as much memory as samples."""
MAX_EXPANSION = 200
"""Recordings as text compress by 3 to 20 times; only padding compresses by this much."""
FREE_EXPANSION_BYTES = 16 * 2**20
"""Up to this size, any compression ratio is harmless."""

_SPLIT = "If the file is sound, export it in shorter parts."


def check_file_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            path,
            f"is {size_bytes / GIB:,.1f} GiB, over the limit of {MAX_FILE_BYTES // GIB} GiB. "
            + _SPLIT,
        )


def check_expanded_size(path: Path, size_bytes: int) -> None:
    """`size_bytes` is what compressed content has expanded to, or says that it will."""
    if size_bytes > MAX_EXPANDED_BYTES:
        raise InputError(
            path, f"expands to more than the limit of {MAX_EXPANDED_BYTES // GIB} GiB. {_SPLIT}"
        )


def check_expansion(path: Path, packed_bytes: int, size_bytes: int) -> None:
    """Stop a compression bomb long before it reaches the limit on expanded size."""
    check_expanded_size(path, size_bytes)
    if size_bytes > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed_bytes):
        raise InputError(
            path,
            f"expands to more than the limit of {MAX_EXPANSION} times its size, which no signal "
            "does. If the file is sound, save it without compression.",
        )


def check_channels(path: Path, count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(
            path,
            f"has {count:,} channels, over the limit of {MAX_CHANNELS}. "
            "Export only those that you need, one to a column. If each row is a channel, "
            "transpose the table.",
        )


def check_rate(path: Path, rate_hz: float) -> None:
    if not 0 < rate_hz < float("inf"):
        raise InputError(path, f"gives a sampling rate of {rate_hz:g} Hz. Export it again.")


def check_duration(path: Path, duration_s: float) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise InputError(
            path,
            f"spans {duration_s / DAY_S:,.4g} days, over the limit of {MAX_DURATION_S // DAY_S}. "
            f"Look for a wrong rate or a jump in its clock. {_SPLIT}",
        )


def check_samples(path: Path, count: float) -> None:
    """`count` is over all channels."""
    if not count <= MAX_SAMPLES:
        raise InputError(
            path, f"would hold {count:,.0f} samples, over the limit of {MAX_SAMPLES:,}. {_SPLIT}"
        )


def check_shape(path: Path, length: float, rate_hz: float, channels: int = 1) -> None:
    """Every limit, for `channels` signals of `length` samples each."""
    check_rate(path, rate_hz)
    check_channels(path, channels)
    check_duration(path, length / rate_hz)
    check_samples(path, float(length) * channels)


def check_gaps(path: Path, missing: float, recorded: float, longest_at: str = "") -> None:
    """Both counts are samples over all channels."""
    limit = max(min(MAX_GAP_SAMPLES, max(FREE_GAP_SAMPLES, MAX_GAP_RATIO * recorded)), recorded)
    if missing > limit:
        raise InputError(
            path,
            f"has gaps of {missing:,.0f} samples in all, over the limit of {limit:,.0f} for its "
            f"size. Correct the jump in its clock{longest_at and f' on {longest_at}'}, or export "
            "each part to a file of its own.",
        )
