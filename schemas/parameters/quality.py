"""Parameters of beat rejection and metrics."""

from tcdflow.schemas.parameters.base import Section


class QualityParameters(Section):
    pass


class MetricParameters(Section):
    pass
