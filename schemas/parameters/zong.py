"""Parameters of Zong's slope-sum detector."""

from tcdflow.schemas.parameters.base import Section


class ZongParameters(Section):
    pass
