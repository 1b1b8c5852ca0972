"""Every setting that changes a result, in one section per stage."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field

from tcdflow.schemas.parameters.autoregulation import (
    AriParameters,
    AutoregulationParameters,
    DrivenParameters,
    PressureFlowParameters,
)
from tcdflow.schemas.parameters.base import Section
from tcdflow.schemas.parameters.detection import (
    FilterParameters,
    OnsetParameters,
    RepairParameters,
    ScreenParameters,
)
from tcdflow.schemas.parameters.heartbeats import HeartbeatParameters
from tcdflow.schemas.parameters.peaks import PeakParameters
from tcdflow.schemas.parameters.protocol import BreathParameters, ProtocolParameters
from tcdflow.schemas.parameters.quality import MetricParameters, QualityParameters
from tcdflow.schemas.parameters.zong import ZongParameters


class Parameters(Section):
    """A whole parameter set, validated and frozen, with one attribute for each section.

    For `analyze`, `analyze_recording` and `plot`, a dict of changes or a TOML file will also do.

    Examples
    --------
    >>> from tcdflow import Parameters
    >>> Parameters.model_validate({"quality": {"fence": 2.0}}).quality.fence
    2.0
    """

    screen: ScreenParameters = Field(default_factory=ScreenParameters)
    filter: FilterParameters = Field(default_factory=FilterParameters)
    onsets: OnsetParameters = Field(default_factory=OnsetParameters)
    zong: ZongParameters = Field(default_factory=ZongParameters)
    repair: RepairParameters = Field(default_factory=RepairParameters)
    heartbeats: HeartbeatParameters = Field(default_factory=HeartbeatParameters)
    peaks: PeakParameters = Field(default_factory=PeakParameters)
    quality: QualityParameters = Field(default_factory=QualityParameters)
    metrics: MetricParameters = Field(default_factory=MetricParameters)
    autoregulation: AutoregulationParameters = Field(default_factory=AutoregulationParameters)
    ari: AriParameters = Field(default_factory=AriParameters)
    driven: DrivenParameters = Field(default_factory=DrivenParameters)
    pressure_flow: PressureFlowParameters = Field(default_factory=PressureFlowParameters)
    breaths: BreathParameters = Field(default_factory=BreathParameters)
    protocol: ProtocolParameters = Field(default_factory=ProtocolParameters)

    @classmethod
    def published(cls) -> Self:
        """The papers as printed, with every departure off.

        Returns
        -------
        Parameters

        Examples
        --------
        >>> from tcdflow import Parameters
        >>> Parameters.published().heartbeats.use_ecg
        False
        """
        return cls.model_validate({name: section.PUBLISHED for name, section in cls()})

    @classmethod
    def from_stored(cls, values: Mapping[str, Mapping[str, Any]]) -> Self:
        """A warehouse's set. One that had every departure off also gets newer departures off."""
        off = {name: section.PUBLISHED for name, section in cls()}
        known = [
            values[name][field] == value
            for name, departures in off.items()
            for field, value in departures.items()
            if field in values.get(name, {})
        ]
        if not (known and all(known)):
            return cls.model_validate(values)
        return cls.model_validate(
            {name: {**off.get(name, {}), **values.get(name, {})} for name in {*off, *values}}
        )
