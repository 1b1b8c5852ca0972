"""Parameters of envelope tracing."""

from tcdflow.schemas.parameters.base import Section


class EnvelopeParameters(Section):
    pass
