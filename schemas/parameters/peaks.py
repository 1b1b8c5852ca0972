"""Parameters of peak detection."""

from tcdflow.schemas.parameters.base import Section


class PeakParameters(Section):
    pass
