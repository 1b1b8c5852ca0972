"""`tcdflow evaluate` on simulated recordings, with annotations from the simulator's truth."""

import json
import tomllib

import numpy as np
import pytest

from tcdflow import Parameters, analyze
from tcdflow.cli import run
from tcdflow.cli.options import Tuning
from tcdflow.simulation import simulate

TRUTH = simulate(120)
NOISY_BEATS = np.arange(8, 135, 11)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One clean channel, and one in which some beats ride 25 cm/s too high."""
    folder = tmp_path_factory.mktemp("simulated")
    time_s = np.arange(len(TRUTH.velocity)) / TRUTH.rate_hz
    beat = np.searchsorted(TRUTH.onset_s, time_s) - 1
    into_s = time_s - TRUTH.onset_s[beat]
    bump = 25 * np.isin(beat, NOISY_BEATS) * np.sin(np.pi * np.minimum(into_s / 0.8, 1))
    columns = np.column_stack([time_s, TRUTH.velocity, TRUTH.velocity + bump])
    header = "Time [s],MCA L [cm/s],MCA R [cm/s]"
    np.savetxt(folder / "scan.csv", columns, "%.3f", ",", header=header, comments="")
    return folder


@pytest.fixture
def evaluate(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def evaluate(command, text, *arguments, status=0):
        (folder / "notes.csv").write_text(text, encoding="utf-8")
        found = run(["evaluate", command, "notes.csv", *arguments, "--format", "json"])
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else json.loads(out)

    return evaluate


def onsets(*channels):
    rows = (f"scan.csv,{name},{t:.3f}\n" for name in channels for t in TRUTH.onset_s[10:40])
    return "file,channel,onset_s\n" + "".join(rows)


def ratings(**rejected):
    return "file,channel,rater,onset_s,accepted\n" + "".join(
        f"scan.csv,MCA R,{rater},{TRUTH.onset_s[beat]:.3f},{'no' if beat in bad else 'yes'}\n"
        for rater, bad in rejected.items()
        for beat in range(1, 136)
    )


def test_each_channel_is_scored_and_then_all_together(evaluate):
    rows = evaluate("beats", onsets("MCA L", "mca_r"))
    assert [(row["channel"][:5], row["tp"], row["fn"], row["fp"]) for row in rows] == [
        ("MCA L", 30, 0, 0),
        ("MCA R", 30, 0, 0),
        ("all", 60, 0, 0),
    ]


def test_a_peak_column_scores_peaks_at_aboys_intervals(evaluate):
    text = "channel,peak_s\n" + "".join(f"MCA L,{t}\n" for t in TRUTH.peak_s[5:50])
    rows = evaluate("beats", text, "scan.csv", "--table", "intervals", "--set", "peaks.method=aboy")
    assert [row["interval_ms"] for row in rows] == [8, 16, 24, 48]
    assert rows[-1]["sensitivity_percent"] == rows[-1]["positive_predictivity_percent"] == 100


@pytest.mark.parametrize(
    "text",
    [
        "Simulated beats\nonset_s\n1.5\n2.5\n3.5\n",
        "3.5\n1.5\n\n2.5",
        "\ufeffBeat;Onset (s)\r\n1;1,5\r\n2;2,5\r\n3;3,5\r\n;\r\n",
        'Simulated export\n\nnote\tonset_ms\n"a, b"\t1500\nc\t2500\nd\t3500\n',
        "time_s,comment\n1.5,\n2.5,weak\n3.5,\n",
    ],
)
def test_annotations_are_read_however_they_were_saved(evaluate, folder, text):
    (folder / "other.txt").write_text("1.51\n2.54\n3.0\n3.5\n")
    (row,) = evaluate("beats", text, "--detected", "other.txt", "--interval", "30")
    assert (row["tp"], row["fn"], row["fp"]) == (2, 1, 2)
    assert row["pairs_percent"] == pytest.approx(200 / 3)


@pytest.mark.parametrize(
    ("command", "text", "line", "cause"),
    [
        ("beats", "onset_s\n1\n\nabc\n", 4, "'abc' is not a time"),
        ("beats", "onset_s\n1\n-2\n", 3, "not a time"),
        ("beats", "onset_s\n1\ninf\n", 3, "not a time"),
        ("beats", "channel,onset_s\nMCA L,1\nMCA L,\n", 3, "not a time"),
        ("beats", "channel,onset_s\nMCA L,1\n,2\n", 3, "channel is empty"),
        ("beats", "channel,onset_s\nMCA L,1\nMCA L,2,5\nMCA L,3\n", 3, "more cells"),
        ("beats", "onset_s\n1\n2\n1\n", 4, "repeats the time on line 2"),
        ("beats", "beat,when\n1,1\n", 1, "no column is named onset_s"),
        ("beats", "onset_s,Onset\n1,1\n", 1, "2 columns"),
        ("beats", "onset_s\n1\n", 2, "one of 'MCA L"),
        ("beats", "channel,onset_s\nMCA L,1\nPCA,1\n", 3, "no pulse channel 'PCA'"),
        ("beats", "channel,onset_s\nMCA L,1\nmca l,2\n", 3, "line 2 another way"),
        ("beats", "channel,onset_s\nMCA L,1\nMCA L,1500\n", 3, "after the recording's end"),
        ("sweep", "rater,onset_s\na,1\nb,1\n", 3, "another rater"),
        ("raters", "onset_s\n1\n", 1, "no column named accepted"),
        ("raters", "rater,onset_s,accepted\nalgorithm,1,1\n", 2, "Rename the rater"),
        ("rank", "onset_s,accepted\n1,yes\n2,maybe\n", 3, "'maybe'"),
    ],
)
def test_a_malformed_annotation_is_named_by_file_and_line(evaluate, command, text, line, cause):
    message = evaluate(command, text, "scan.csv", status=1)
    assert f"notes.csv: line {line}: " in message
    assert cause in message


def test_empty_annotations_and_missing_recordings_are_input_errors(evaluate):
    assert "no annotations" in evaluate("beats", "onset_s\n", "scan.csv", status=1)
    assert "line 2: gone.csv" in evaluate("beats", "file,onset_s\ngone.csv,1\n", status=1)
    nowhere = "channel,time_s,accepted\nMCA L,0.01,yes\n"
    assert "no complete beat" in evaluate("raters", nowhere, "scan.csv", status=1)


@pytest.mark.parametrize(
    ("command", "text", "arguments"),
    [
        ("beats", "onset_s\n1\n", []),
        ("beats", onsets("MCA L"), ["scan.csv"]),
        ("beats", onsets("MCA L"), ["--interval", "nan"]),
        ("sweep", onsets("MCA L"), ["--vary", "onsets.threshold"]),
        ("sweep", onsets("MCA L"), ["--vary", "onsets.treshold=0.5"]),
        ("rank", ratings(a=NOISY_BEATS), ["--output", "notes.csv"]),
        ("rank", ratings(a=NOISY_BEATS), ["--rater", "b"]),
        ("rank", ratings(a=[]), []),
    ],
    ids=range(8),
)
def test_wrong_usage_exits_with_2(evaluate, command, text, arguments):
    assert "Error" in evaluate(command, text, *arguments, status=2)


def test_the_sweep_covers_table_5_around_the_published_values(evaluate):
    rows = evaluate("sweep", onsets("MCA L"), "--preset", "published")
    assert len(rows) == 9 * 5 + 3
    assert [(row["tp"], row["fn"]) for row in rows if row["current"]] == [(30, 0)] * 10


@pytest.mark.parametrize(("preset", "idle"), [("default", True), ("published", False)])
def test_the_sweep_names_a_parameter_that_has_no_effect(folder, capsys, monkeypatch, preset, idle):
    monkeypatch.chdir(folder)
    (folder / "notes.csv").write_text(onsets("MCA L"), encoding="utf-8")
    run(["evaluate", "sweep", "notes.csv", "--vary", "onsets.peak_count=3", "--preset", preset])
    assert ("no threshold line: onsets.peak_count" in capsys.readouterr().err) == idle


def test_any_parameter_can_be_swept(evaluate):
    rows = evaluate("sweep", onsets("MCA L"), "--vary", "onsets.refractory_s=0.2,1.5")
    assert [(row["value"], row["current"], row["fn"] > 0) for row in rows] == [
        ("0.2", True, False),
        ("1.5", False, True),
    ]


def test_raters_are_compared_with_each_other_and_with_the_algorithm(evaluate):
    rows = evaluate("raters", ratings(a=NOISY_BEATS, b=[*NOISY_BEATS[2:], 3]))
    pairs = [(row["rater"], row["candidate"]) for row in rows]
    assert pairs == [("a", "b"), ("a", "algorithm"), ("b", "algorithm")]
    assert list(rows[0].values())[2:7] == [135, 122, 1, 2, 10]
    assert rows[1]["both_reject"] == len(NOISY_BEATS)


def test_an_algorithm_that_matches_the_rater_attains_every_improvement(evaluate):
    beats = analyze(np.loadtxt("scan.csv", delimiter=",", skiprows=1)[:, 2], 125).beats
    text = beats.assign(channel="MCA R").to_csv(index=False)
    assert evaluate("raters", text, "scan.csv")[0]["kappa"] == 1
    mean, _, both = evaluate("raters", text, "scan.csv", "--table", "improvement")
    assert (mean["correlation"], both["s_pos"], both["s_neg"]) == pytest.approx((1, 2, 0))


def test_d_is_how_far_the_bad_beats_shift_each_windows_metric(evaluate):
    # A bad beat's mean is raised by 25 x 2/pi x 0.8/0.86 = 14.8 cm/s, which is 24.7% of 60 cm/s.
    window = (TRUTH.onset_s // 30).astype(int)
    bad_share = np.bincount(window[NOISY_BEATS]) / np.bincount(window[1:136])
    rows = evaluate("raters", ratings(a=NOISY_BEATS), "--table", "differences")
    means = [row for row in rows if row["metric"] == "mean"]
    assert [row["start_s"] for row in means] == [0, 30, 60, 90]
    assert [row["d_all_rater"] for row in means] == pytest.approx(24.7 * bad_share, abs=0.3)


def test_the_ranking_ends_in_a_parameter_file_that_reproduces_its_best_score(evaluate, folder):
    text = ratings(a=NOISY_BEATS)
    rows = evaluate("rank", text, "--preset", "published", "--output", "best.toml")
    scores = {row["features"]: row["score"] for row in rows}
    assert len(scores) == 31
    assert list(scores.values()) == sorted(scores.values(), reverse=True)
    assert scores["ED"] > 1 > scores["BL"]
    saved = Tuning(params=folder / "best.toml").resolve()
    assert "+".join(saved.quality.features) == rows[0]["features"]
    assert saved.repair == Parameters.published().repair
    assert "fence" not in tomllib.loads((folder / "best.toml").read_text())["quality"]
    again = evaluate("raters", text, "--params", "best.toml", "--table", "improvement")[-1]
    assert again["s_pos"] - again["s_neg"] == pytest.approx(rows[0]["score"])
