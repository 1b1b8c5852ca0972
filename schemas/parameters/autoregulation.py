"""Parameters of the autoregulation indices."""

from tcdflow.schemas.parameters.base import Section


class AutoregulationParameters(Section):
    pass
