"""A methods paragraph that says what was done under one parameter set, with its references."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tcdflow.report import protocol
from tcdflow.schemas.parameters import Parameters

TRACED = " x Otsu), artifact index "
"""In the events that tracing an envelope leaves in its recording."""

_TRACING = (
    "Maximal velocity was traced from Doppler echoes or spectrograms, where files held those, by "
    "adaptive thresholding after Wadehn and Heldt [wadehn]."
)
_REFERENCES = {
    "canac": "Canac N, Ranjbaran M, O'Brien MJ, et al. Algorithm for reliable detection of pulse "
    "onsets in cerebral blood flow velocity signals. Front Neurol. 2019;10:1072. "
    "doi:10.3389/fneur.2019.01072",
    "zong": "Zong W, Heldt T, Moody GB, Mark RG. An open-source algorithm to detect onset of "
    "arterial blood pressure pulses. Computers in Cardiology. 2003;30:259-262.",
    "aboy": "Aboy M, McNames J, Thong T, Tsunami D, Ellenby MS, Goldstein B. An automatic beat "
    "detection algorithm for pressure signals. IEEE Trans Biomed Eng. 2005;52(10):1662-1670. "
    "doi:10.1109/TBME.2005.855725",
    "wadehn": "Wadehn F, Heldt T. Adaptive maximal blood flow velocity estimation from "
    "transcranial Doppler echos. IEEE J Transl Eng Health Med. 2020;8:1800511. "
    "doi:10.1109/JTEHM.2020.3011562",
    "jaleleddini": "Jaleleddini K, Canac N, Thorpe SG, et al. Objective assessment of beat quality "
    "in transcranial Doppler measurement of blood flow velocity in cerebral arteries. "
    "IEEE Trans Biomed Eng. 2020;67(3):883-892.",
    "claassen": "Claassen JAHR, et al. Transfer function analysis of dynamic cerebral "
    "autoregulation: a white paper from the International Cerebral Autoregulation Research "
    "Network. J Cereb Blood Flow Metab. 2016;36(4):665-680. doi:10.1177/0271678X15626425",
    "tiecks": "Tiecks FP, Lam AM, Aaslid R, Newell DW. Comparison of static and dynamic cerebral "
    "autoregulation measurements. Stroke. 1995;26(6):1014-1019.",
    "panerai": "Panerai RB, et al. Statistical criteria for estimation of the cerebral "
    "autoregulation index (ARI) at rest. Physiol Meas. 2016;37(5):661-672.",
}
_FEATURES = {
    "ED": "Euclidean distance from the average beat",
    "CC": "cross-correlation with the average beat",
    "BL": "beat length",
    "HFNP": "high-frequency noise power",
    "DV": "diastolic variance",
}


class Methods(NamedTuple):
    paragraph: str
    references: list[str]


class Setting(NamedTuple):
    name: str
    value: str
    default: str
    meaning: str

    @property
    def changed(self) -> bool:
        return self.value != self.default


class Done(NamedTuple):
    """The steps that not every recording goes through."""

    tracing: bool
    indices: bool
    transfer: bool
    review: bool
    driven: bool = False
    ari: bool = False
    pressure_flow: bool = False
    by_period: bool = False
    breaths: bool = False
    laterality: bool = False


def describe(params: Parameters, versions: Sequence[str], done: Done) -> Methods:
    sentences = [
        f"Signals were analysed with tcdflow {_listed(versions)}.",
        *([_TRACING] if done.tracing else []),
        *_screening(params),
        *_detection(params),
        *_rejection(params),
        *(["Users excluded spans, overruled beats or corrected onsets."] if done.review else []),
        *_metrics(params),
        *_autoregulation(params, done),
        *protocol.methods(params, breaths=done.breaths, laterality=done.laterality),
        _remainder(params),
    ]
    text = " ".join(sentences)
    cited = [key for key in _REFERENCES if f"[{key}]" in text]
    cited.sort(key=lambda key: text.index(f"[{key}]"))
    for number, key in enumerate(cited, 1):
        text = text.replace(f"[{key}]", f"[{number}]")
    return Methods(text, [_REFERENCES[key] for key in cited])


def settings(params: Parameters, base: Parameters | None = None) -> list[Setting]:
    """Every parameter, beside its value in `base` or by default."""
    defaults = (base or Parameters()).model_dump(mode="json")
    return [
        Setting(
            f"{name}.{field}",
            json.dumps(value),
            json.dumps(defaults[name][field]),
            type(section).model_fields[field].description or "",
        )
        for name, section in params
        for field, value in section.model_dump(mode="json").items()
    ]


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _screening(params: Parameters) -> Iterator[str]:
    rules = params.screen
    lost = ["Gaps", f"values held for {rules.flat_s:g} s or more"]
    lost += ["stretches of faint noise"] if rules.faint else []
    yield f"{_listed(lost)} were treated as lost signal."
    if rules.faults:
        yield f"Spikes and dropouts of up to {rules.max_patch_s:g} s were bridged for detection."
    if rules.direction == "auto":
        yield "Velocity whose shape showed flow away from the probe was inverted."
    elif rules.direction == "away":
        yield "Velocity was inverted, as flow away from the probe."
    if rules.reversals:
        yield "Stretches of flow against the rest of a channel were treated as lost signal."


def _detection(params: Parameters) -> Iterator[str]:
    band, onsets, repair = params.filter, params.onsets, params.repair
    filtered = (
        f"a zero-phase Butterworth band-pass (order {band.order}, "
        f"{band.low_hz:g}-{band.high_hz:g} Hz)"
    )
    if onsets.method == "zong":
        yield (
            f"Pulse onsets were detected with the slope sum ({params.zong.window_s * 1000:g} ms) "
            f"of Zong et al. [zong], and the signal was then given {filtered}."
        )
    else:
        choice = (
            ", modified to choose the best sequence of upstrokes by height, noise and rhythm"
            if onsets.sequence
            else f" and its adaptive threshold ({onsets.threshold:g} of the typical peak)"
        )
        yield (
            f"After {filtered}, pulse onsets were detected with the moving difference "
            f"({onsets.window_s * 1000:g} ms) of Canac et al. [canac]{choice}."
        )
    if repair.max_passes:
        among = f"the {repair.neighbours} beats on either side" if repair.local else "all beats"
        yield (
            f"Beats more than {repair.long_sd:g} robust standard deviations longer, or "
            f"{repair.short_sd:g} shorter, than the median of {among} were examined for missed "
            "and false onsets [canac]."
        )
        if repair.confirm:
            yield "An onset was added only if it fitted the rhythm and the neighbouring beat."
    if repair.alignment == "foot":
        yield "Each onset was then placed at the foot of its upstroke."
    elif repair.alignment == "upslope":
        yield "Onsets were then aligned by their upslopes [canac]."
    if params.heartbeats.cross_check:
        yield (
            "Channels recorded together were paired through the delay between them, and a clear "
            "channel was used to recover missed beats, drop false ones and confirm pauses."
        )
    if params.heartbeats.use_ecg:
        yield "QRS complexes in any ECG were detected with SleepECG, and counted as heartbeats."
    if params.peaks.method == "aboy":
        yield "Systolic peaks were located with the detector of Aboy et al. [aboy]."


def _rejection(params: Parameters) -> Iterator[str]:
    rules = params.quality
    if rules.require_pulse:
        yield "Stretches that could not be told apart from noise were rejected."
    low = (
        f"a velocity peak of at most {rules.min_systolic_cm_s:g} cm/s or a pulse of at most "
        f"{rules.min_pulse_cm_s:g} cm/s"
    )
    faults = [
        f"lasted outside {rules.min_duration_s:g}-{rules.max_duration_s:g} s or "
        f"{rules.min_duration_ratio:g}-{rules.max_duration_ratio:g} times the median beat",
        *([] if rules.keep_low_amplitude else [f"had {low}"]),
        f"differed from the median template of their {rules.template_s:g} s segment by a "
        f"normalised mean squared error above {rules.max_template_error:g}",
    ]
    verdict = "rejected" if rules.reject_artifacts else "counted, but not rejected,"
    if rules.keep_atypical:
        yield (
            f"Beats were {verdict} as artifacts if they lasted {rules.min_duration_s:g} s or less, "
            + ("" if rules.keep_low_amplitude else f"had {low}, ")
            + "or if their normalised mean squared error [wadehn] from the average beat stayed "
            f"above {rules.max_distortion:g} after its size, level and tilt had been fitted."
        )
    else:
        yield f"Beats were {verdict} as artifacts if they {', or '.join(faults)} [wadehn]."
    if rules.reject_artifacts and rules.pressure_faults:
        yield "So was pressure during calibration, flushing or zeroing, or from a failing sensor."
    if rules.reject_artifacts and params.screen.faults:
        unless = (
            f", unless most beats of their window had one, when up to {rules.max_bridged:.0%} "
            "of a beat was interpolated"
        )
        yield f"So were beats with a spike or dropout{unless if rules.max_bridged else ''}."
    if rules.keep_low_amplitude:
        yield f"Beats with {low} were flagged and kept."
    features = [_FEATURES[name] for name in rules.features]
    floor = " and a lower bound on that range" if rules.min_cc_iqr or rules.min_bl_iqr else ""
    if features:
        yield (
            f"Within windows of {rules.window_s:g} s, outliers in {_listed(features)} were "
            "kept out of the average beat by the iterated interquartile range method "
            "[jaleleddini], with fences at "
            f"{rules.fence:g} interquartile ranges{floor}."
        )
    if rules.split_by_amplitude:
        yield "Where the pulse changed lastingly in size, weak and strong beats were judged apart."
    if rules.level_feet:
        yield "Any ICP or PPG beat was judged for shape above the line from its foot to the next."
    if rules.keep_patterns:
        yield "Beats of unlike lengths that repeated in a cycle, as in bigeminy, were kept."
    if rules.reject_jumps:
        yield (
            "Velocity that jumped for one beat or dropped abruptly was rejected, and beats of an "
            "odd pulse height were kept out of the average beat."
        )


def _metrics(params: Parameters) -> Iterator[str]:
    rules = params.metrics
    source = "the samples of all valid beats" if rules.time_weighted_mean else "that average beat"
    yield (
        f"The accepted beats of each {params.quality.window_s:g} s window of the unfiltered signal "
        "were averaged [jaleleddini]. Systolic and diastolic values are the highest and lowest "
        f"points of the average beat, and the mean is the time average of {source}."
    )
    if rules.smooth_noise:
        yield "An average beat that was still noisy was smoothed before it was measured."
    if rules.rate_from_all_beats:
        yield "The heart rate was taken from all valid beats."
    if rules.pulseless:
        yield "Flow was declared to have no pulse, and only its mean was measured."
    share = f", or under {rules.min_accepted_fraction:.0%} of their beats,"
    yield (
        f"Windows with fewer than {rules.min_beats} beats"
        f"{share if rules.min_accepted_fraction else ''} valid were left out, and the rest were "
        "pooled by time. The pulsatility index is (systolic - diastolic) / mean, and the "
        "resistance index (systolic - diastolic) / systolic, all of the accepted beats."
    )


def _autoregulation(params: Parameters, done: Done) -> Iterator[str]:
    rules = params.autoregulation
    if done.indices:
        yield (
            "Autoregulation indices are Pearson correlations with pressure over epochs of "
            f"{rules.epoch_blocks} blocks of {rules.block_s:g} s, from valid beats only, "
            "averaged over epochs."
        )
    if done.transfer:
        yield (
            "Transfer function analysis followed the CARNet recommendations [claassen], with beat "
            f"means on a {rules.grid_hz:g} Hz grid, gaps of up to {rules.max_gap_s:g} s "
            f"interpolated, Hann windows of {rules.window_s:g} s overlapping by under "
            f"{rules.max_overlap:.0%}, and band edges at "
            f"{_listed([f'{edge:g}' for edge in rules.band_edges_hz])} Hz."
        )
    if done.driven:
        frequencies = _listed([f"{each:.3g}" for each in params.driven.frequencies_hz])
        yield (
            f"Gain, phase and coherence at {frequencies} Hz came from half-overlapping Hann "
            f"windows of the whole number of cycles nearest to {params.driven.window_s:g} s."
        )
    if done.ari:
        yield (
            "The autoregulation index (ARI) is the grade of Tiecks' model [tiecks], interpolated, "
            "that best fitted the step response of the transfer function (beat means at 5 Hz, "
            "half-overlapping Hann windows of 102.4 s). It was accepted if squared coherence over "
            f"0.15-0.25 Hz averaged at least {params.ari.min_coherence:g} (for five windows, and "
            "scaled for other numbers) and the RMS error over the peak was at most "
            f"{params.ari.max_fit_error:g} [panerai], and if no delay of over "
            f"{params.ari.max_delay_s:g} s was found to remain between the channels."
        )
    if done.indices or done.transfer or done.driven or done.ari:
        if done.by_period:
            yield "Each stretch of a period was analysed alone, and its epochs and windows pooled."
        if rules.delay_s == "measured":
            yield "Arterial pressure was moved back by its measured delay."
        elif rules.delay_s:
            yield f"Arterial pressure was moved back by {rules.delay_s:g} s."
        else:
            yield "No delay between the channels was corrected."
    if done.pressure_flow:
        yield (
            "In each heartbeat, taken from its own foot in each channel, resistance is mean "
            "pressure over mean velocity, the resistance-area product (RAP) is the ratio of their "
            "first harmonics, and critical closing pressure is mean pressure less RAP times mean "
            "velocity. Medians are given, with negative values kept."
        )


def _remainder(params: Parameters) -> str:
    """Name every change from the nearer preset, so that none goes unreported."""
    presets = {"default": Parameters(), "published": Parameters.published()}
    changes = {
        name: [
            f"{s.name} = {s.value}"
            for s in settings(params, base)
            if s.changed and not s.name.startswith("protocol.")  # it has sentences of its own
        ]
        for name, base in presets.items()
    }
    nearer = min(changes, key=lambda name: len(changes[name]))
    but = f", except {_listed(changes[nearer])}" if changes[nearer] else ""
    return f"Parameters were those of the software's {nearer} preset{but}."
