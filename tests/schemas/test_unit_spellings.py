"""The readers and the science agree on every spelling of a unit."""

import numpy as np
import pytest

from tcdflow.readers.channels.labels import interpret
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.units import conversion, split_unit
from tcdflow.signal.units import scale_of

SPELLINGS = {
    ("MCAv", 1): "cm/s|CM/SEC|cm·s⁻¹|cm s-1|cm.s-1|cm*s^-1|cm⋅s\u20131|cmps|cm_s|cm / s|cm/sek"
    "|cm per second|centimetres/second|cms",
    ("MCAv", 100): "m/s|m·s\u22121|ms-1|m s⁻¹|m_s|mps|meters per second",
    ("MCAv", 0.1): "mm/s|mm_per_s|mm·s⁻¹",
    ("ABP", 1): "mmHg|mm_Hg|mm Hg|MMHG|mm-Hg|mm/Hg|Torr|mm.Hg|millimeters of mercury",
    ("ABP", 7.500616): "kPa",
    ("ICP", 0.7500616): "hPa|mbar|millibar",
    ("ICP", 0.735559): "cmH2O|cm H₂O|cmH20|cm_H2O|cmWS",
    ("ICP", 0.0735559): "mmH2O|mm H2O",
}


@pytest.mark.parametrize(("name", "factor"), SPELLINGS)
@pytest.mark.parametrize("form", ["{} ({})", "{}[{}]", "{}_{}", "{}, {}"])
def test_a_unit_in_a_label_is_found_and_converted(name, factor, form):
    for spelling in SPELLINGS[name, factor].split("|"):
        label = form.format(name, spelling)
        found, unit = split_unit(label)
        kind = interpret(label).kind
        scale = scale_of(Channel(label, np.zeros(1), 100, unit, kind))
        assert (found, kind) == (name, interpret(name).kind), label
        assert (scale.calibrated, scale.factor) == (True, factor), label


@pytest.mark.parametrize("unit", ["ms", "msec", "cm", "mm", "cm/s2", "mmHg/s", "V", "", None])
def test_other_units_do_not_convert(unit):
    assert conversion(unit) == (None, 1)


@pytest.mark.parametrize("label", ["Pressure PA", "time_ms", "MCA (left)"])
def test_a_word_of_the_name_is_not_taken_for_a_unit(label):
    assert split_unit(label) == (label, None)


def test_a_unit_of_another_quantity_does_not_calibrate():
    assert not scale_of(Channel("x", np.zeros(1), 100, "kPa", "cbfv")).calibrated
    assert not scale_of(Channel("x", np.zeros(1), 100, "V", "ppg")).calibrated
