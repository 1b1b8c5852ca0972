"""The Matplotlib figure, and the signal that it shares with the pages."""

import numpy as np
import pytest

from co2_study import co2_study
from tcdflow import Channel, Event, Parameters, Recording, analyze, analyze_recording
from tcdflow.analysis import all_tables
from tcdflow.report.figure import plot, save_plot
from tcdflow.report.packing import _thinned, pack_waveform
from tcdflow.report.trace import traces_of
from tcdflow.schemas.errors import UsageError
from tcdflow.simulation import simulate

VELOCITY = simulate(40, rate_hz=100).velocity
PNG = b"\x89PNG"


def recording_of(samples, label="MCA", rate_hz=100):
    return Recording("simulated", (Channel(label, samples, rate_hz, "cm/s", "cbfv"),))


def trace_of(samples, rate_hz=100, **changes):
    recording = recording_of(samples, rate_hz=rate_hz)
    tables = all_tables(recording, Parameters.model_validate(changes))
    return traces_of(recording.channels, tables)[0]


def test_an_analysis_is_drawn_upright_in_cm_s_with_its_onsets():
    result = analyze(-VELOCITY / 100, 100, unit="m/s")
    axes = plot(result, 10, 20).axes[0]
    signal, accepted, *_ = axes.lines
    assert axes.get_xlim() == (10, 20)
    assert signal.get_ydata() == pytest.approx(VELOCITY[1000:2001])
    onsets_s = result.beats.query("accepted and 10 <= onset_s <= 20").onset_s
    assert accepted.get_xdata() == pytest.approx(onsets_s.to_numpy())
    assert f"PI {result.channels.pulsatility_index[0]:.2f}" in axes.get_title("left")


def test_a_recording_is_analysed_with_the_parameters_given():
    axes = plot(recording_of(VELOCITY), params={"metrics": {"min_beats": 500}}).axes[0]
    assert "no result. Too few beats" in axes.get_title("left")


def test_a_channel_without_a_result_is_still_drawn_the_way_its_beats_were_found():
    trace = trace_of(-VELOCITY, metrics={"min_beats": 500})
    assert trace.summary["direction"] is None
    assert trace.signal == pytest.approx(VELOCITY)


def test_a_long_signal_keeps_its_extremes_and_gets_a_close_up():
    samples = simulate(600, rate_hz=100).velocity
    samples[12_345] = 400
    whole, close_up, _average = plot(analyze(samples, 100)).axes
    assert len(whole.lines[0].get_ydata()) < 10_000
    assert whole.lines[0].get_ydata().max() == 400
    assert whole.get_ylim()[1] < 200
    assert np.diff(close_up.lines[0].get_xdata()) == pytest.approx(0.01)


def test_rejection_narrows_the_spread_of_the_average_beat():
    samples = VELOCITY.copy()
    samples[1000:1400] += np.random.default_rng(0).normal(0, 25, 400)
    trace = trace_of(samples)
    before, after = trace.before_rejection(), trace.after_rejection()
    assert after.beat_count == trace.summary["accepted_count"] < before.beat_count
    assert np.mean(after.high - after.low) < np.mean(before.high - before.low)


def test_slow_drift_does_not_widen_the_spread():
    steady, drifting = (
        trace_of(VELOCITY + np.linspace(0, rise, len(VELOCITY))).before_rejection()
        for rise in (0, 30)
    )
    assert np.mean(drifting.high - drifting.low) < 1.2 * np.mean(steady.high - steady.low)


def test_thinning_keeps_recorded_values_and_loses_no_spike():
    samples = simulate(40, rate_hz=500).velocity
    samples[10_003] = 300
    thinned = _thinned(trace_of(samples, 500), 10)
    assert thinned[1000] == 300
    assert np.isin(thinned, samples).all()


def test_no_budget_thins_a_waveform_below_25_hz():
    waveform = pack_waveform(trace_of(VELOCITY), budget_bytes=0)
    assert (waveform.rate_hz, waveform.reduced) == (25, True)


@pytest.mark.parametrize(
    "samples",
    [[], [np.nan] * 500, [3.0] * 500, [np.inf, 1e308, 2.0] * 200],
    ids=["empty", "missing", "flat", "placeholders"],
)
def test_a_signal_without_beats_can_be_drawn_and_packed(samples):
    figure = plot(analyze(samples, 100))
    assert "no result" in figure.axes[0].get_title("left")
    assert figure._repr_png_().startswith(PNG)
    assert not pack_waveform(trace_of(np.array(samples, float)), 1e6).reduced


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", PNG), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_a_plot_is_saved_by_its_suffix_and_a_label_stays_text(tmp_path, name, start):
    recording = recording_of(VELOCITY[:800], r"<script>alert(1)</script> $\nope$")
    save_plot(analyze_recording(recording), tmp_path / name)
    content = (tmp_path / name).read_bytes()
    assert content.startswith(start)
    assert b"<script" not in content


def test_mistakes_are_explained(tmp_path):
    result = analyze(VELOCITY, 100)
    with pytest.raises(UsageError, match=r"\.png, \.svg, \.pdf"):
        save_plot(analyze_recording(recording_of(VELOCITY)), tmp_path / "a.html")
    for times in ((50, 60), (20, 10), ("a", None), (np.nan, 5), (0, np.nan)):
        with pytest.raises(UsageError, match="within 0 to 40"):
            plot(result, *times)
    with pytest.raises(UsageError, match="cannot plot a ndarray"):
        plot(VELOCITY)
    with pytest.raises(UsageError, match=r"give them to analyze\(\)"):
        plot(result, params={})
    with pytest.raises(UsageError, match="no pulse channel"):
        plot(Recording("simulated", ()))


def test_in_a_long_view_beats_that_are_left_out_lie_below_the_axis():
    samples = simulate(900, rate_hz=100).velocity
    samples[30_000:30_150] += np.random.default_rng(0).normal(0, 40, 150)
    axes = plot(analyze(samples, 100)).axes[0]
    (strip,) = (each for each in axes.collections if each.get_label() == "Rejected beats")
    corners = np.concatenate([path.vertices for path in strip.get_paths()])
    assert (np.abs(corners[:, 0] - 301) < 3).any()
    assert corners[:, 1].max() < 0


def test_an_atypical_beat_is_labelled_apart_from_a_false_one():
    samples = simulate(60, rate_hz=100, waveform="noisy").velocity
    samples[3000:3150] += np.random.default_rng(0).normal(0, 40, 150)
    result = analyze(samples, 100, params={"quality": {"fence": 0.5}})
    labels = {text.get_position()[0]: text.get_text() for text in plot(result).axes[0].texts}
    valid = result.beats.set_index("onset_s").valid
    assert {(valid[at], text.startswith("atypical")) for at, text in labels.items()} == {
        *((True, True), (False, False))
    }


@pytest.fixture(scope="module")
def paired(tmp_path_factory):
    decisions = tmp_path_factory.mktemp("decisions") / "d.csv"
    decisions.write_text("name,start,end\n$rest$,0,100\n$rest$,200,250\n_long,10,400")
    channels = simulate(400, rate_hz=100, abp=True).channels
    recording = Recording("simulated", channels, events=(Event(120.0, r"$\go$"),))
    return analyze_recording(recording, decisions=decisions)


def test_each_stretch_of_a_period_and_each_marker_is_drawn_at_its_time(paired):
    figure = plot(paired)
    lanes = figure.axes[-1]
    spans = [tuple(each.get_paths()[0].get_extents().intervalx) for each in lanes.collections]
    assert sorted(spans) == [(0, 100), (10, 400), (120, 120), (200, 250)]
    assert len(lanes.texts) == 4
    assert figure._repr_png_().startswith(PNG)


@pytest.mark.parametrize("period", [None, "_long"])
def test_spectra_and_the_step_response_are_those_of_the_tables(paired, period):
    spectra, ari = (
        getattr(paired, f"{name}_by_period").query("period == '_long'")
        if period
        else getattr(paired, name)
        for name in ("spectra", "ari")
    )
    drawn = plot(paired, figure="spectra", period=period).axes
    for axes, name in zip(drawn, ("gain_percent", "phase_deg", "coherence"), strict=True):
        longest = max((line.get_ydata() for line in axes.lines), key=len)
        assert longest == pytest.approx(spectra[name].to_numpy())
    _zero, response, *_ = plot(paired, figure="ari", period=period).axes[0].lines
    assert response.get_ydata() == pytest.approx(ari.step_response.item())


def test_a_figure_that_cannot_be_drawn_says_why(paired):
    title = plot(paired, figure="ari", period="$rest$").axes[0].get_title("left")
    assert "No result. Too short" in title
    for source, options, said in (
        (paired, {"figure": "responses"}, "protocol.responses"),
        (paired, {"figure": "gain"}, "choose from waveforms, spectra"),
        (paired, {"figure": "ari", "period": "x"}, "Choose from: .*_long"),
        (paired, {"figure": "ari", "start_s": 5}, "for the waveforms"),
        (recording_of(VELOCITY), {"figure": "spectra"}, "needs arterial pressure"),
    ):
        with pytest.raises(UsageError, match=said):
            plot(source, **options)


def test_co2_lies_under_the_waveforms_in_the_unit_of_its_breaths():
    study = co2_study()
    (axes,) = (each for each in plot(study).axes if each.get_title("left").startswith("CO2"))
    gas, end_tidal = axes.lines
    assert axes.get_ylabel() == "mmHg"
    assert gas.get_ydata().max() == pytest.approx(48, abs=1)
    assert end_tidal.get_ydata() == pytest.approx(study.breaths.end_tidal.to_numpy())


def test_response_curves_are_those_of_the_table():
    study = co2_study()
    velocities, laterality, _co2 = plot(study, figure="responses").axes
    drawn = {line.get_label(): line.get_ydata() for line in velocities.lines}
    for row in study.responses.query("channel != 'CO2'").itertuples():
        assert drawn[row.channel] == pytest.approx(row.curve_percent)
    assert "too few epochs" in laterality.get_title("left")
