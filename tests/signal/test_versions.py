"""Stored results are reused by key, so a stage's output may change only when its key does."""

from stage_fingerprints import changed_under_the_same_key, fingerprints, recorded


def test_no_output_changes_unless_its_version_does():
    for stage, now in fingerprints().items():
        then = recorded(stage)
        assert not changed_under_the_same_key(now, then), f"Raise the version of stage {stage}."
        keys = [{preset: each["key"] for preset, each in side.items()} for side in (now, then)]
        assert keys[0] == keys[1], "Record the new keys: python tests/support/stage_fingerprints.py"
