"""The unit in which a channel's results are given, and the amplitudes that make sense in it."""

from dataclasses import dataclass
from math import inf

from tcdflow.schemas.parameters.quality import QualityParameters
from tcdflow.schemas.recording import Channel

USUAL_UNITS = {"cbfv": "cm/s", "abp": "mmHg", "icp": "mmHg", "ppg": None}

_FACTORS = {
    "cm/s": {"cm/s": 1.0, "m/s": 100.0, "mm/s": 0.1},
    "mmHg": {
        "mmhg": 1.0,
        "torr": 1.0,
        "kpa": 7.500616,
        "hpa": 0.7500616,
        "mbar": 0.7500616,
        "pa": 0.007500616,
        "cmh2o": 0.735559,
        "mmh2o": 0.0735559,
    },
}
_SPELLINGS = (("sec", "s"), ("s^-1", "/s"), ("s-1", "/s"), ("s⁻¹", "/s"), ("₂", "2"))

_PLAUSIBLE_SYSTOLIC = {"cbfv": (5.0, 600.0), "abp": (20.0, 350.0), "icp": (-30.0, 200.0)}
"""Wider than any patient's, so that only a wrong unit or calibration falls outside."""

_LOW_PRESSURE_MMHG = {"abp": (60.0, 20.0), "icp": (-inf, 0.5)}
"""Systolic and pulse pressures that are flagged. The paper has limits for velocity only."""


@dataclass(frozen=True)
class Scale:
    """Samples times `factor` are in `unit`. It is `calibrated` if that is cm/s or mmHg."""

    kind: str
    unit: str | None
    factor: float
    calibrated: bool

    @property
    def plausible_systolic(self) -> tuple[float, float]:
        return _PLAUSIBLE_SYSTOLIC[self.kind] if self.calibrated else (-inf, inf)

    def low_limits(self, params: QualityParameters) -> tuple[float, float]:
        """The systolic value and the pulse that a calibrated beat is expected to exceed."""
        return _LOW_PRESSURE_MMHG.get(self.kind, (params.min_systolic_cm_s, params.min_pulse_cm_s))


def scale_of(channel: Channel) -> Scale:
    kind = channel.kind or "cbfv"
    usual = USUAL_UNITS[kind]
    spelling = "".join(sign for sign in (channel.unit or "").lower() if sign not in " ._*·[]()")
    for variant, standard in _SPELLINGS:
        spelling = spelling.replace(variant, standard)
    factor = _FACTORS.get(usual or "", {}).get(spelling)
    if factor is None:
        return Scale(kind, channel.unit, 1.0, calibrated=False)
    return Scale(kind, usual, factor, calibrated=True)
