// The overview, the waveform under it, and the controls that move through time.

const MARGIN = { l: 60, r: 10, t: 4, b: 38 };
const FIRST_VIEW_S = 15;
const CLOSE_VIEW_S = 60;
const SHORTEST_VIEW_S = 0.25;
const TICK_STEPS_S = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

/** Seconds in a short recording; in a long one, h:mm:ss. */
const CLOCKED = data.duration_s > 1200;
function timeText(time) {
  const hundredths = Math.round(time * 100);
  if (!CLOCKED) return `${hundredths / 100}`;
  const seconds = (hundredths % 6000) / 100;
  const minutes = String(Math.floor(hundredths / 6000) % 60).padStart(2, "0");
  return `${Math.floor(hundredths / 360000)}:${minutes}:${seconds < 10 ? "0" : ""}${seconds}`;
}

const plotWidth = (element) => Math.max(element.clientWidth - MARGIN.l - MARGIN.r, 100);

function timeAxis(start, end, pixels, titled) {
  const least = (90 * (end - start)) / pixels;
  const step = TICK_STEPS_S.find((each) => each >= least) ?? 86400 * Math.ceil(least / 86400);
  const tickvals = between(Math.ceil(start / step), Math.floor(end / step) + 1).map((i) => i * step);
  const text = titled ? `Time from the first sample (${CLOCKED ? "h:mm:ss" : "s"})` : "";
  return { ...AXIS, range: [start, end], fixedrange: false, tickvals, ticktext: tickvals.map(timeText), title: { text, standoff: 6 } };
}

/** Rows {title, height, traces, axis}, one above another on one time axis, each name once in the legend. */
function drawStack(element, rows, [start, end], { titled = true, ...layout } = {}) {
  const margin = { ...MARGIN, ...(titled ? {} : { b: 20 }), ...layout.margin };
  const room = (row) => row.height + (row.title ? 28 : 4);
  const inner = rows.reduce((sum, row) => sum + room(row), 0);
  const [traces, annotations, axes, named] = [[], [], {}, new Set()];
  let left = inner;
  rows.forEach((row, i) => {
    const number = rows.length - i === 1 ? "" : rows.length - i;
    left -= room(row);
    const domain = [left / inner, (left + row.height) / inner];
    axes[`yaxis${number}`] = { ...AXIS, nticks: 5, domain, ...row.axis };
    if (row.title) {
      const place = { xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "bottom" };
      annotations.push({ ...place, text: row.title, showarrow: false, font: { color: COLOURS.signal } });
    }
    for (const trace of row.traces) {
      const showlegend = Boolean(trace.name) && trace.x.length > 0 && !named.has(trace.name);
      if (showlegend) named.add(trace.name);
      traces.push({ ...trace, yaxis: `y${number}`, showlegend });
    }
  });
  const xaxis = timeAxis(start, end, plotWidth(element), titled);
  return draw(element, traces, { ...layout, ...axes, xaxis, annotations, margin, height: inner + margin.t + margin.b });
}

const LEGEND_ABOVE = { showlegend: true, legend: { ...LEGEND, x: 1, xanchor: "right", y: 1, yanchor: "bottom" }, margin: { t: 30 } };

function channelTitle({ label, unit, status }) {
  const told = unit && !label.includes(unit) ? ` (${plain(unit, 20)})` : "";
  return `<b>${plain(label, 60)}</b>${told}${status ? `  ✕ ${status}` : ""}`;
}

/** A row that names the periods and events in view, if the recording has any. */
function noteRows(start, end, pixels) {
  const letters = (from, to) => Math.floor(((Math.min(to, end) - from) / (end - start)) * pixels / 6.5) - 2;
  const fitted = (text, from, to) => (letters(from, to) < 4 ? "" : ` ${plain(text, letters(from, to))}`);
  const labels = { textposition: "middle right", hoverinfo: "text", textfont: { color: COLOURS.signal } };
  const row = (traces) => ({ height: 18, axis: { range: [0, 1], visible: false }, traces });
  const periods = data.periods.filter(([from, to]) => from < end && to > start);
  const starts = periods.map(([from]) => Math.max(from, start));
  let free = start;
  const events = data.events.filter(([time]) => time >= free && time <= end && (free = time + (end - start) / pixels));
  const periodRow = row([
    { ...area("Period", rectangles(periods, [0.05, 0.95]), COLOURS.accepted, 0.16), mode: "lines", line: { color: "#fff" } },
    {
      ...labels,
      mode: "text",
      x: starts,
      y: starts.map(() => 0.5),
      text: periods.map(([, to, name], i) => fitted(name, starts[i], Math.min(to, starts[i + 1] ?? to))),
      hovertext: periods.map(([, , name]) => plain(name, 120)),
    },
  ]);
  const eventRow = row([
    {
      ...labels,
      name: "Event",
      mode: "markers+text",
      x: events.map(([time]) => time),
      y: events.map(() => 0.5),
      marker: { symbol: "triangle-down", size: 9, color: COLOURS.signal },
      text: events.map(([time, label], i) => fitted(label, time, events[i + 1]?.[0] ?? end)),
      hovertext: events.map(([time, label]) => `${time.toFixed(2)} s: ${plain(label, 120)}`),
    },
  ]);
  return [...(data.periods.length ? [periodRow] : []), ...(data.events.length ? [eventRow] : [])];
}

/** Draws both charts, and returns the function that shows a stretch of time. */
async function startWaveform(channels) {
  const [overview, detail, whole] = [byId("overview"), byId("detail"), [0, data.duration_s]];
  const beatsWith = (key) =>
    Float64Array.from(channels.flatMap(({ beats }) => Array.from(beats.onset).filter((_, i) => beats[key][i]))).sort();
  const [rejected, repaired] = [beatsWith("reason"), beatsWith("repair")];
  let view = [0, Math.min(data.duration_s, FIRST_VIEW_S)];
  const length = () => view[1] - view[0];

  function highlight() {
    const line = { color: COLOURS.accepted, width: 2 };
    const shape = { type: "rect", x0: view[0], x1: view[1], yref: "paper", y0: 0, y1: 1, line, fillcolor: tint(COLOURS.accepted, 0.08) };
    return Plotly.relayout(overview, { shapes: [shape] });
  }

  function drawOverview() {
    const rows = channels.map((channel) => {
      const { traces, range } = lane(channel, ...whole, plotWidth(overview), false);
      const ticks = { tickvals: [(range[0] + range[1]) / 2], ticktext: [plain(channel.label.replace(/ *[([].*/, "") || channel.label, 9)], tickfont: { size: 10 } };
      return { height: 34, traces, axis: { range, showgrid: false, ...ticks } };
    });
    return drawStack(overview, rows, whole, { titled: false, dragmode: "select", selectdirection: "h", hovermode: "x" });
  }

  async function show(start, end) {
    const wanted = Math.min(Math.max(end - start, SHORTEST_VIEW_S), data.duration_s);
    const first = clamp((start + end - wanted) / 2, 0, data.duration_s - wanted);
    view = [first, first + wanted];
    const lanes = channels.map((channel) => lane(channel, ...view, plotWidth(detail), true));
    const height = channels.length > 2 ? 130 : 190;
    const rows = lanes.map(({ traces, range }, i) => ({ title: channelTitle(channels[i]), height, traces, axis: { range } }));
    const hint = lanes.every((each) => each.marked) ? "" : " · shading's height is its share of the time";
    byId("showing").value = `${view.map(timeText).join(" to ")}${CLOCKED ? "" : " s"}${hint}`;
    await drawStack(detail, [...noteRows(...view, plotWidth(detail)), ...rows, ...gasRows(...view, plotWidth(detail))], view, LEGEND_ABOVE);
    await highlight();
  }

  const around = (time, seconds) => show(time - seconds / 2, time + seconds / 2);
  const middle = () => (view[0] + view[1]) / 2;

  /** Centres the nearest such beat that cannot be read in this view, going round at the ends. */
  function visit(times, forwards) {
    const close = length() <= CLOSE_VIEW_S;
    const place = search(times, view[forwards === close ? 1 : 0]) - (forwards ? 0 : 1);
    around(times.at(place % times.length), close ? length() : FIRST_VIEW_S);
  }

  const actions = {
    earlier: () => around(middle() - 0.8 * length(), length()),
    later: () => around(middle() + 0.8 * length(), length()),
    "zoom-in": () => around(middle(), length() / 2.5),
    "zoom-out": () => around(middle(), length() * 2.5),
    whole: () => show(...whole),
    "previous-rejected": () => visit(rejected, false),
    "next-rejected": () => visit(rejected, true),
    "next-repaired": () => visit(repaired, true),
  };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  byId("previous-rejected").disabled = byId("next-rejected").disabled = !rejected.length;
  byId("next-repaired").disabled = !repaired.length;

  await drawOverview();
  await show(...view);
  onZoom(detail, show);
  detail.on("plotly_doubleclick", actions.whole);
  overview.on("plotly_click", ({ points }) => around(points[0].x, length() <= CLOSE_VIEW_S ? length() : FIRST_VIEW_S));
  overview.on("plotly_selected", (chosen) => {
    if (!chosen?.range) return;
    Plotly.update(overview, { selectedpoints: null }, { selections: [] });
    show(...chosen.range.x);
  });
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(() => drawOverview().then(() => show(...view)), 150);
  });
  return show;
}

function onZoom(element, action) {
  element.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
      action(...element.layout.xaxis.range);
    }
  });
}
