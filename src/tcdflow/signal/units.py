"""The unit in which a channel's results are given, and the amplitudes that make sense in it."""

from dataclasses import dataclass
from math import inf

from tcdflow.schemas.parameters.quality import QualityParameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.units import USUAL_UNITS, conversion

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
    usual, factor = conversion(channel.unit)
    if usual is None or usual != USUAL_UNITS[kind]:
        return Scale(kind, channel.unit, 1.0, calibrated=False)
    return Scale(kind, usual, factor, calibrated=True)
