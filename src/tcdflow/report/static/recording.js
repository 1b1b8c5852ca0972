// A recording's page: its data unpacked, its average beats and its trends.

async function unpackAll(arrays) {
  const entries = Object.entries(arrays).map(async ([name, packed]) => [name, await unpack(packed)]);
  return Object.fromEntries(await Promise.all(entries));
}

async function loadChannels() {
  const waveforms = JSON.parse(byId("samples").textContent);
  const loading = data.channels.map(async (channel, i) => ({
    ...channel,
    samples: await unpack(waveforms[i][0], Float32Array),
    rate: waveforms[i][1],
    beats: await unpackAll(channel.beats),
    spans: await unpackAll(channel.spans),
    trend: await unpackAll(channel.trend),
  }));
  return Promise.all(loading);
}

function drawAverage(element, { average, unit, status }) {
  const panels = [
    { title: "Before", noun: "complete", colour: COLOURS.lost, domain: [0, 0.48], none: "No complete beats" },
    { title: "After", noun: "accepted", colour: COLOURS.accepted, domain: [0.52, 1], none: status ? `No result: ${status.toLowerCase()}` : "No pulse to average" },
  ];
  const longest = Math.max(0.1, ...average.map((spread) => spread?.time_s.at(-1) ?? 0));
  const [traces, annotations, axes] = [[], [], {}];
  panels.forEach(({ title, noun, colour, domain, none }, i) => {
    const [spread, number] = [average[i], i ? "2" : ""];
    const place = { xref: "paper", yref: "paper", x: (domain[0] + domain[1]) / 2, xanchor: "center", showarrow: false };
    if (!spread) return annotations.push({ ...place, y: 0.5, text: none });
    const isNarrow = element.clientWidth < 450;
    const text = `<b>${title}</b>: ${spread.beat_count.toLocaleString("en")} ${isNarrow ? "" : noun} beats`;
    annotations.push({ ...place, y: 1, yanchor: "bottom", text });
    axes[`xaxis${number}`] = { ...AXIS, domain, range: [0, longest], title: { text: isNarrow ? "Time (s)" : "Time from the onset (s)", standoff: 6 } };
    const line = { x: spread.time_s, xaxis: `x${number}`, mode: "lines", hoverinfo: "skip", line: { width: 0 } };
    traces.push(
      { ...line, y: spread.low },
      { ...line, y: spread.high, fill: "tonexty", fillcolor: tint(colour, 0.22) },
      { ...line, y: spread.mean, line: { color: colour, width: 2.5 }, hoverinfo: "x+y" },
    );
  });
  const hidden = { visible: false, fixedrange: true };
  const yaxis = traces.length ? { ...AXIS, nticks: 6, title: { text: plain(unit ?? "", 20), standoff: 6 } } : hidden;
  const layout = { xaxis: hidden, ...axes, yaxis, annotations, margin: { ...MARGIN, t: 24, b: 46 } };
  return draw(element, traces, { ...layout, height: traces.length ? 230 : 100 });
}

const SERIES = [
  { color: COLOURS.accepted, symbol: "circle" },
  { color: COLOURS.low, symbol: "square" },
  { color: COLOURS.repaired, symbol: "diamond" },
  { color: COLOURS.excluded, symbol: "cross" },
  { color: COLOURS.rejected, symbol: "triangle-up" },
  { color: COLOURS.lost, symbol: "x" },
];
const SYMBOLS_PER_LINE = 20;

/** A line, and its symbol now and then and wherever a point stands alone. */
function series(x, y, what, { color, symbol }, { place = 0, width = 1.2, ...rest } = {}) {
  const every = rest.name ? Math.ceil(x.length / SYMBOLS_PER_LINE) : Infinity;
  const alone = (i) => !Number.isFinite(y[i - 1]) && !Number.isFinite(y[i + 1]);
  const due = (i) => rest.name && (i + Math.floor(place * every)) % every === 0;
  const shown = between(0, x.length).filter((i) => Number.isFinite(y[i]) && (due(i) || alone(i)));
  const hover = { hovertext: what, hovertemplate: "%{hovertext}: %{y:.3~r} at %{x:.1f} s<extra></extra>" };
  const marker = { color, symbol, size: rest.name ? 7 : 4, line: { color: "#fff", width: rest.name ? 0.8 : 0 } };
  return [
    { ...hover, x, y, mode: "lines", line: { color, width } },
    { ...hover, ...rest, x: shown.map((i) => x[i]), y: shown.map((i) => y[i]), mode: "markers", marker, zorder: 1 },
  ];
}

function trendRows(channels) {
  const measured = channels.filter((channel) => !channel.status);
  const [dark, light] = [{ color: COLOURS.signal }, { color: "#8794a1" }];
  const row = (title, lines, height = 90, range = null) => {
    const traces = lines.flat();
    range ??= fittedRange(traces.flatMap((trace) => Array.from(trace.y)));
    return traces.some((trace) => trace.y.some(Number.isFinite)) ? [{ title, traces, height, axis: { range } }] : [];
  };
  const ofChannel = (label, x, y) => {
    const [i, name] = [measured.findIndex((channel) => channel.label === label), plain(label, 40)];
    return series(x, y, name, SERIES.at(i % SERIES.length), { name, place: i / measured.length });
  };
  const levels = ({ trend, ...channel }) => {
    const lines = [
      series(trend.time, trend.systolic, "Systolic", light),
      series(trend.time, trend.diastolic, "Diastolic", light),
      series(trend.time, trend.mean, "Mean", dark, { width: 1.8 }),
    ];
    return row(`${channelTitle(channel)}: systolic, mean and diastolic`, lines, 120);
  };
  const epochs = (measure) => {
    const own = data.epochs.filter((each) => each.measure === measure);
    const lines = own.map(({ channel, time_s, values }) => ofChannel(channel, time_s, values));
    return row(`<b>${measure}</b>, by epoch`, lines, 90, [-1.1, 1.1]);
  };
  const best = measured.reduce((a, b) => (b.accepted_count > a.accepted_count ? b : a));
  const pulsatility = measured.map(({ label, trend }) => ofChannel(label, trend.time, trend.pulsatility_index));
  const heartRate = series(best.trend.time, best.trend.heart_rate_bpm, "Heart rate", dark);
  return [
    ...measured.flatMap(levels),
    ...row("<b>Pulsatility index</b>", pulsatility, 120),
    ...row(`<b>Heart rate</b> (1/min), from ${plain(best.label, 40)}`, [heartRate]),
    ...[...new Set(data.epochs.map(({ measure }) => measure))].flatMap(epochs),
  ];
}

async function startTrends(element, channels, reveal) {
  const rows = trendRows(channels);
  const show = (start, end) =>
    drawStack(element, [...noteRows(start, end, plotWidth(element)), ...rows, ...gasRows(start, end)], [start, end], LEGEND_ABOVE);
  await show(0, data.duration_s);
  onZoom(element, show);
  element.on("plotly_doubleclick", () => show(0, data.duration_s));
  element.on("plotly_click", ({ points }) => reveal(points[0].x, points[0].x));
}

const channels = await loadChannels();
const show = await startWaveform(channels);

function reveal(start, end) {
  const margin = Math.max((FIRST_VIEW_S - (end - start)) / 2, 0.03 * (end - start));
  show(start - margin, end + margin);
  byId("waveform").scrollIntoView();
}

for (const button of document.querySelectorAll("[data-start]")) {
  button.onclick = () => reveal(Number(button.dataset.start), Number(button.dataset.end));
}
await Promise.all(channels.map((channel, i) => drawAverage(byId(`average-${i}`), channel)));
if (byId("trend")) await startTrends(byId("trend"), channels, reveal);
