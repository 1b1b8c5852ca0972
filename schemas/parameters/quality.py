"""Parameters of beat rejection and metrics."""

from typing import ClassVar, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from tcdflow.schemas.parameters.base import Section

Feature = Literal["ED", "CC", "BL", "HFNP", "DV"]
FEATURES: tuple[Feature, ...] = get_args(Feature)


class QualityParameters(Section):
    """Outlier rejection (Jaleleddini 2020) and signal quality (Wadehn and Heldt 2020).

    Departures, each off in the published preset:

    - `require_pulse`: the outlier rule is relative, so on its own it measures noise.
    - `reject_artifacts`: it also keeps bad beats wherever they are many.
    - `keep_atypical`: a response that a lab provokes is an outlier, but it is no artifact.
    - `pressure_faults`: a cuff or an arterial line fails in ways that keep the pulse's shape.
    - `reject_jumps`: CC and BL cannot see a beat that has moved or grown as a whole.
    - `min_cc_iqr`, `min_bl_iqr`: on a clean signal the fences close in on good beats.
    - `keep_low_amplitude`: a low, regular pulse is what an occlusion looks like.
    - `split_by_amplitude`: damped beats are no outliers for sharing a window with normal ones.
    - `keep_patterns`: in bigeminy either kind of beat is an outlier to the other.
    - `level_feet`: breathing tilts ICP beats, and rejecting one phase of it biases the mean.
    - `pad_with_zeros` off: a short beat is no artifact in an irregular rhythm.
    - `max_bridged`: some envelopes drop out briefly in every beat.
    """

    window_s: float = Field(default=30.0, ge=5, le=86_400)
    """Length of the windows within which beats are compared and averaged."""
    features: tuple[Feature, ...] = ("CC", "BL")
    """The features whose outliers are rejected: any of ED, CC, BL, HFNP and DV."""
    fence: float = Field(default=1.5, gt=0)
    """An outlier lies this many interquartile ranges beyond a quartile (Tukey's beta)."""
    noise_above_hz: float = Field(default=15.0, gt=0)
    """HFNP is the power above this frequency over the power up to it."""
    diastolic_fraction: float = Field(default=0.2, gt=0, le=1)
    """DV is the variance of this last part of a beat."""

    min_systolic_cm_s: float = Field(default=30.0, ge=0)
    """Check 1: a velocity peak that is not above this is of low amplitude."""
    min_pulse_cm_s: float = Field(default=20.0, ge=0)
    """Check 2: so is a beat whose maximum is not this far above its minimum."""
    min_duration_s: float = Field(default=0.25, ge=0)
    """Check 3: a beat lasts longer than this."""
    max_duration_s: float = Field(default=2.0, gt=0, le=10)
    """Check 3: a beat is over sooner than this."""
    min_duration_ratio: float = Field(default=0.5, ge=0, lt=1)
    """Check 4: a beat lasts longer than this share of its segment's median beat."""
    max_duration_ratio: float = Field(default=2.0, gt=1)
    """Check 4: a beat is shorter than this multiple of its segment's median beat."""
    template_s: float = Field(default=60.0, ge=5, le=86_400)
    """Length of the segments that each have a median template."""
    template_fraction: float = Field(default=0.75, gt=0, le=1)
    """The error is taken over this first part of the template."""
    max_template_error: float = Field(default=0.3, gt=0)
    """A beat whose normalised mean squared error is above this fails the template."""

    require_pulse: bool = True
    """Reject stretches whose beats could be noise."""
    reject_artifacts: bool = True
    """Reject artifacts, and beats with a spike or dropout, before outliers are sought."""
    keep_atypical: bool = True
    """Count unusual but true beats as valid. Off, only the accepted beats are."""
    max_distortion: float = Field(default=0.15, gt=0)
    """A beat is false if its template error stays above this once its size and tilt are fitted."""
    pressure_faults: bool = True
    """Find calibration steps, a failing cuff, and a flushed, zeroed or blocked arterial line."""
    reject_jumps: bool = True
    """Reject velocity that jumps for one beat or drops abruptly, and odd pulse heights."""
    min_cc_iqr: float = Field(default=0.015, ge=0)
    """The interquartile range of CC counts as at least this."""
    min_bl_iqr: float = Field(default=0.08, ge=0)
    """That of BL counts as at least this share of the median beat (and always as one sample)."""
    keep_low_amplitude: bool = True
    """Flag beats that fail check 1 or 2, instead of calling them artifacts."""
    split_by_amplitude: bool = True
    """Where the pulse halves or doubles and stays so, judge the weak and strong beats apart."""
    keep_patterns: bool = True
    """Keep beats of unlike lengths that repeat in a cycle of two or three, as in bigeminy."""
    level_feet: bool = True
    """Judge the shape of an ICP or PPG beat above the line from its foot to the next."""
    pad_with_zeros: bool = False
    """Pad short beats with zeros for the template, instead of comparing the samples they have."""
    max_bridged: float = Field(default=0.5, ge=0, le=1)
    """Where most beats have spikes or dropouts, bridge up to this share of a beat and keep it."""

    PUBLISHED: ClassVar[dict[str, object]] = {
        "require_pulse": False,
        "reject_artifacts": False,
        "keep_atypical": False,
        "pressure_faults": False,
        "reject_jumps": False,
        "min_cc_iqr": 0.0,
        "min_bl_iqr": 0.0,
        "keep_low_amplitude": False,
        "split_by_amplitude": False,
        "keep_patterns": False,
        "level_feet": False,
        "pad_with_zeros": True,
        "max_bridged": 0.0,
    }

    @field_validator("features", mode="before")
    @classmethod
    def _in_the_papers_order(cls, value: object) -> object:
        """Take "cc+bl", "BL,CC" or a list, so that one set of features has one spelling."""
        if isinstance(value, str):
            value = value.replace("+", " ").replace(",", " ").split()
        if not isinstance(value, list | tuple | set | frozenset):
            return value
        names = {str(name).upper() for name in value}
        return (*(name for name in FEATURES if name in names), *sorted(names - set(FEATURES)))

    @model_validator(mode="after")
    def _durations_are_ordered(self) -> Self:
        if self.min_duration_s >= self.max_duration_s:
            raise ValueError("min_duration_s must be below max_duration_s")
        return self


class MetricParameters(Section):
    """Metrics of the average beat (Jaleleddini 2020, II-C).

    Departures, each off in the published preset:

    - `time_weighted_mean`: cutting long beats and padding short ones biases the mean.
    - `smooth_noise`: noise that is left in the average beat adds to its peak and its valley.
    - `rate_from_all_beats`: a premature beat is left out of the average, but it is a heartbeat.
    - `min_accepted_fraction`: the few beats that survive in a ruined window are not typical.
    """

    min_beats: int = Field(default=4, ge=1)
    """A window, period or channel needs this many accepted beats, or valid ones that last 0.75 s
    for each of them."""
    min_accepted_fraction: float = Field(default=0.3, ge=0, le=1)
    """A window has no metrics if a smaller share of the pulse's beats is valid."""
    pulseless: bool = False
    """The flow has no pulse, as on bypass, ECMO or an assist device: give the mean alone."""
    time_weighted_mean: bool = True
    """Take the mean over the valid beats' own samples, not over the average beat's."""
    smooth_noise: bool = True
    """Smooth an average beat that is still noisy, over at most 50 ms, before it is measured."""
    rate_from_all_beats: bool = True
    """Take the heart rate from all valid beats and any ECG, not from the accepted beats."""

    PUBLISHED: ClassVar[dict[str, object]] = {
        "min_accepted_fraction": 0.0,
        "time_weighted_mean": False,
        "smooth_noise": False,
        "rate_from_all_beats": False,
    }
