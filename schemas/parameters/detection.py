"""Parameters of screening, filtering, onset detection and repair."""

from tcdflow.schemas.parameters.base import Section


class ScreenParameters(Section):
    pass


class FilterParameters(Section):
    pass


class OnsetParameters(Section):
    pass


class RepairParameters(Section):
    pass
