"""Every code has words, and the methods paragraph says what was done."""

import re

import pytest

from tcdflow import Parameters
from tcdflow.report import methods, words
from tcdflow.schemas import stage_outputs
from tcdflow.schemas.recording import KINDS
from tcdflow.schemas.tables.autoregulation import PRESSURE_TABLES
from tcdflow.signal.metrics import status
from tcdflow.signal.quality import stage as quality
from tcdflow.signal.repair import beat_lengths

NOTHING_MORE = methods.Done(tracing=False, indices=False, transfer=False, review=False)
SPAN_LABELS = (
    *stage_outputs.LOST_REASONS,
    *stage_outputs.PATCH_REASONS,
    "no_pulse",
    "low_amplitude",
    "excluded",
)


def documented_statuses(table):
    (meaning,) = (column.meaning for column in table.columns if column.name == "status")
    return re.split(", | or ", meaning.partition(": ")[2].rstrip("."))


@pytest.mark.parametrize(
    ("codes", "glossary"),
    [
        (KINDS, words.KINDS),
        (status.STATUSES, words.STATUSES),
        (status.CAUTIONS, words.CAUTIONS),
        ((*quality.REASONS[1:], *status.STATUSES[2:], "overruled"), words.REASONS),
        (beat_lengths.ACTIONS[1:], words.REPAIRS),
        (SPAN_LABELS, words.SPANS),
        (SPAN_LABELS, [label for shading in words.SHADINGS for label in shading.labels]),
        *(
            (documented_statuses(table), words.AUTOREGULATION_STATUSES)
            for table in PRESSURE_TABLES
            if "status" in table.schema.names
        ),
    ],
)
def test_every_code_is_explained(codes, glossary):
    assert set(codes) - set(glossary) == set()


def test_no_two_shadings_differ_by_colour_alone():
    hatches = [shading.hatch for shading in words.SHADINGS]
    assert len(set(hatches) - {""}) == len(hatches)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.024, "0.02 s"), (30, "30 s"), (59.99, "1 min"), (610, "10 min 10 s"), (86_399, "24 h")],
)
def test_durations_read_naturally(seconds, text):
    assert words.duration(seconds) == text


def test_a_small_value_is_not_rounded_to_nothing():
    assert [words.number(value) for value in (61.26, 0.0421, None)] == ["61.3", "0.042", "\u2013"]


def describe(changes, **done):
    params = changes if isinstance(changes, Parameters) else Parameters.model_validate(changes)
    return methods.describe(params, ["1.0"], NOTHING_MORE._replace(**done))


def test_the_paragraph_gives_the_values_used_and_names_every_change():
    changes = {"quality": {"fence": 2.5, "features": "ed+bl"}, "repair": {"merge_distance": 0.3}}
    paragraph = describe(changes).paragraph
    assert "fences at 2.5 interquartile ranges" in paragraph
    assert "Euclidean distance from the average beat and beat length" in paragraph
    assert "cross-correlation" not in paragraph
    assert "default preset, except repair.merge_distance = 0.3" in paragraph


def test_the_published_preset_claims_no_departure():
    published, default = describe(Parameters.published()).paragraph, describe({}).paragraph
    assert published.endswith("published preset.")
    for departure in ("modified", "bridged", "faint", "inverted", "flagged and kept", "smoothed"):
        assert departure in default
        assert departure not in published


@pytest.mark.parametrize(
    ("changes", "done", "authors"),
    [
        ({}, {}, "Canac Wadehn Jaleleddini"),
        (
            {"peaks": {"method": "aboy"}},
            {"transfer": True},
            "Canac Aboy Wadehn Jaleleddini Claassen",
        ),
        ({"onsets": {"method": "zong"}}, {"tracing": True}, "Wadehn Zong Canac Jaleleddini"),
    ],
)
def test_only_the_methods_used_are_cited_in_order_of_mention(changes, done, authors):
    paragraph, references = describe(changes, **done)
    assert [reference.split()[0] for reference in references] == authors.split()
    numbers = list(dict.fromkeys(re.findall(r"\[(\w+)\]", paragraph)))
    assert numbers == [str(number + 1) for number in range(len(references))]
