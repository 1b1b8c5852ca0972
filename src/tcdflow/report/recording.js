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
    { title: "After", noun: "accepted", colour: COLOURS.accepted, domain: [0.52, 1], none: `No result: ${status?.toLowerCase()}` },
  ];
  const longest = Math.max(0.1, ...average.map((spread) => spread?.time_s.at(-1) ?? 0));
  const [traces, annotations, axes] = [[], [], {}];
  panels.forEach(({ title, noun, colour, domain, none }, i) => {
    const [spread, number] = [average[i], i ? "2" : ""];
    const place = { xref: "paper", yref: "paper", x: (domain[0] + domain[1]) / 2, xanchor: "center", showarrow: false };
    if (!spread) return annotations.push({ ...place, y: 0.5, text: none });
    const text = `<b>${title}</b>: ${spread.beat_count.toLocaleString("en")} ${noun} beats`;
    annotations.push({ ...place, y: 1, yanchor: "bottom", text });
    axes[`xaxis${number}`] = { ...AXIS, domain, range: [0, longest], title: { text: "Time from the onset (s)", standoff: 6 } };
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

function trendRows(channels) {
  const colours = [COLOURS.accepted, COLOURS.rejected, COLOURS.repaired, COLOURS.excluded, COLOURS.low, COLOURS.signal];
  const symbols = ["circle", "square-open", "diamond", "cross", "triangle-up-open", "x"];
  const series = (x, y, what, color, symbol, width = 1) => ({
    x,
    y,
    mode: "lines+markers",
    line: { color, width },
    marker: { color, symbol, size: x.length > 600 ? 2.5 : 4, maxdisplayed: x.length > 1000 ? 300 : 0 },
    hovertext: what,
    hovertemplate: "%{hovertext}: %{y:.3~r} at %{x:.1f} s<extra></extra>",
  });
  const nth = (i, x, y, name) => ({ ...series(x, y, name, colours[i % 6], symbols[i % 6]), name });
  const row = (title, traces, height = 100) => {
    const range = fittedRange(traces.flatMap((trace) => Array.from(trace.y)));
    return { title, traces, height, axis: { range } };
  };
  const measured = channels.filter((channel) => !channel.status);
  const levels = measured.map(({ trend, ...channel }) =>
    row(`${channelTitle(channel)}: systolic, <b>mean</b> and diastolic`, [
      series(trend.time, trend.systolic, "Systolic", "#8794a1", "triangle-up"),
      series(trend.time, trend.diastolic, "Diastolic", "#8794a1", "triangle-down"),
      series(trend.time, trend.mean, "Mean", COLOURS.signal, "circle", 1.6),
    ], 120),
  );
  const compared = (title, name) =>
    row(title, measured.map(({ trend, label }, i) => nth(i, trend.time, trend[name], plain(label, 40))));
  const epochs = data.epochs.map(({ name, time_s, values }, i) => nth(i + measured.length, time_s, values, plain(name, 40)));
  return [
    compared("<b>Pulsatility index</b>", "pulsatility_index"),
    compared("<b>Heart rate</b> (1/min)", "heart_rate_bpm"),
    { ...row("<b>Autoregulation</b>, by epoch", epochs), axis: { range: [-1.1, 1.1] } },
  ].reduce((rows, each) => (each.traces.some((trace) => trace.y.some(Number.isFinite)) ? [...rows, each] : rows), levels);
}

async function startTrends(element, channels, reveal) {
  const rows = trendRows(channels);
  const show = (start, end) =>
    drawStack(element, [...noteRows(start, end, plotWidth(element)), ...rows], [start, end], LEGEND_ABOVE);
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
