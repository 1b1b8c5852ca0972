// The overview, and the channels on their one time axis.

const SETTLE_MS = 150;
const TITLE_PX = 15;
const OVERVIEW_ROW_PX = 22;
const VERDICT_MARKS = {
  suggested: { symbol: "triangle-up-open", color: COLOURS.dense },
  "": { symbol: "triangle-up", color: COLOURS.signal },
  yes: { symbol: "triangle-up", color: COLOURS.accepted },
  no: { symbol: "x", color: COLOURS.rejected },
};

for (const channel of channels) {
  channel.element = element("div", { className: channel.pulse ? "lane pulse" : "lane" }, element("canvas"), element("span"));
  byId("lanes").append(channel.element);
}
byId("overview").style.height = `${OVERVIEW_ROW_PX * pulses.length + 16}px`;

let [isDue, settling, draggedOnset] = [false, null, null];

function redraw() {
  if (!isDue) requestAnimationFrame(drawAll);
  isDue = true;
}

/** The vertical scales hold still until the view does. */
function moved() {
  clearTimeout(settling);
  settling = setTimeout(() => ((settling = null), redraw()), SETTLE_MS);
  redraw();
}

function drawAll() {
  isDue = false;
  const shown = channels.filter((each) => each.pulse || byId("others").checked);
  for (const channel of channels) channel.element.hidden = !shown.includes(channel);
  const width = `${channels[0].element.clientWidth}px`; // less any scroll bar
  for (const id of ["notes", "axis"]) byId(id).style.width = width;
  const pixels = plotWidth(channels[0].element);
  const { tickvals, ticktext } = timeAxis(...view, pixels, false);

  const notes = noteRows(...view, pixels);
  byId("notes").style.height = `${20 * notes.length}px`;
  const top = new Plot(byId("notes"), view);
  notes.forEach(({ traces }, i) => top.band([0, 1], 20 * i, 18).paint(traces));
  for (const channel of shown) drawLane(channel, pixels, tickvals);
  const axis = new Plot(byId("axis"), view);
  tickvals.forEach((time, i) => axis.text(ticktext[i], axis.x(time), 12));
  axis.text(CLOCKED ? "h:mm:ss" : "s", 4, 12, { align: "left" });
  drawOverview();
  byId("lanes").dataset.view = view;
}

function drawLane(channel, pixels, ticks) {
  const isHeld = settling && channel.range && isLoaded(...view);
  const judged = RATING ? { ...channel, beats: NO_BEATS } : channel;
  const { traces, range } = lane(judged, ...view, pixels, channel.pulse, isHeld ? channel.range : undefined);
  channel.range = isLoaded(...view) ? range : null;
  if (!channel.pulse) traces[0].line.color = MUTED;
  const [plot, top] = [new Plot(channel.element, view), channel.pulse ? TITLE_PX : 0];
  plot.band(range, top, plot.height - top).levels(range, plot.height / 38);
  channel.yOf = plot.y;
  const events = data.events.map(([time]) => time).filter((time) => time >= view[0] && time <= view[1]);
  plot.paint([
    uprights(ticks, range, { color: AXIS.gridcolor }),
    uprights(events, range, { color: COLOURS.dense, dash: true }),
    ...traces,
    ...(!channel.pulse ? [] : RATING ? ratingTraces(channel, range, pixels) : decisionTraces(channel, range, pixels)),
    ...selectionTraces(channel, range),
  ]);
  channel.element.classList.toggle("active", channel === selection.channel);
}

const beatsInView = ({ beats }) => between(Math.max(0, search(beats.onset, view[0]) - 1), search(beats.onset, view[1]));
const onSignal = (channel, x, marker) => ({ mode: "markers", x, y: x.map((time) => valueAt(channel, time)), marker });
const isAbout = (row, { label }) => (row.channel ?? label) === label;

/** What lanes.js does not show: beats that a user accepted, and onsets that a user deleted. */
function decisionTraces(channel, [low, high], pixels) {
  const [{ beats }, visible] = [channel, beatsInView(channel)];
  const accepted = visible.filter((i) => beats.overruled[i] && beats.valid[i]).map((i) => [beats.onset[i], beatEnd(beats, i)]);
  const deleted = data.decisions.filter((row) => row.action === "delete" && isAbout(row, channel)).map((row) => row.start_s);
  return [
    area("", rectangles(accepted, [high - 0.03 * (high - low), high]), COLOURS.accepted, 0.8),
    onSignal(channel, pixels / visible.length < MARKED_BEAT_PX ? [] : deleted, { symbol: "x", color: COLOURS.dense, size: 8 }),
  ];
}

function ratingTraces(channel, range, pixels) {
  const [{ beats }, visible] = [channel, beatsInView(channel)];
  const rated = (verdict) => visible.filter((i) => beats.verdict[i] === verdict);
  const spans = (verdict) => rectangles(rated(verdict).map((i) => [beats.onset[i], beatEnd(beats, i)]), range);
  const marks = Object.entries(VERDICT_MARKS).map(([verdict, marker]) => onSignal(channel, rated(verdict).map((i) => beats.onset[i]), { ...marker, size: 9 }));
  return [
    area("", spans("yes"), COLOURS.accepted, 0.07),
    area("", spans("no"), COLOURS.rejected, 0.16),
    ...(pixels / visible.length < MARKED_BEAT_PX ? [] : marks),
  ];
}

function selectionTraces(channel, range) {
  const { start, end, cursor } = selection;
  const traces = [];
  if (channel === selection.channel) {
    traces.push(
      { ...area("", rectangles([[start, end]], range), COLOURS.accepted, 0.05), mode: "lines", line: { color: COLOURS.accepted, width: 2 } },
      onSignal(channel, selectedOnsets(), { symbol: "circle-open", color: COLOURS.accepted, size: 18 }),
    );
  } else {
    traces.push(area("", rectangles([[start, end]], range), COLOURS.accepted, 0.04));
  }
  const changes = queue.flatMap((edit) => edit.changes ?? []).filter((each) => isAbout(each, channel));
  const unsaved = changes.flatMap((each) => [each.start_s, each.end_s ?? each.start_s]);
  if (draggedOnset?.channel === channel) unsaved.push(draggedOnset.time);
  return [
    ...traces,
    uprights([cursor], range, { color: tint(COLOURS.signal, channel === selection.channel ? 1 : 0.25) }),
    uprights(unsaved, range, { color: COLOURS.repaired, width: 2, dash: true }),
  ];
}

/** The traces of the whole recording change only with an edit. */
let overviewRows = [];

function renewOverview() {
  overviewRows = pulses.map((_, i) => {
    if (RATING) return [area("", rectangles([data.rated[i].stretch ?? [0, 0]], [0, 1]), COLOURS.accepted, 0.3)];
    const { level, rejected, atypical, excluded } = data.overview[i];
    const width = data.duration_s / level.length;
    const bars = (shares, colour, opacity) => {
      const y = shares.flatMap((share) => Array(2).fill(share && Math.max(share, 0.15)));
      return area("", { x: [0, ...y.map((_, k) => Math.ceil(k / 2) * width), data.duration_s], y: [0, ...y, 0] }, colour, opacity);
    };
    const [low, high] = fittedRange([], level.map((each) => each ?? NaN));
    const y = level.map((each) => clamp(((each ?? NaN) - low) / (high - low), 0, 1));
    const line = { mode: "lines", x: y.map((_, k) => (k + 1) * width), y, line: { color: MUTED } };
    return [bars(atypical, COLOURS.atypical, 0.25), bars(excluded, COLOURS.excluded, 0.6), bars(rejected, COLOURS.rejected, 0.8), line];
  });
}

function drawOverview() {
  const [whole, height] = [[0, data.duration_s], OVERVIEW_ROW_PX * pulses.length];
  const plot = new Plot(byId("overview"), whole);
  overviewRows.forEach((traces, i) => {
    plot.band([0, 1], OVERVIEW_ROW_PX * i, OVERVIEW_ROW_PX - 2).paint([area("", rectangles([whole], [0, 1]), COLOURS.dense, 0.12), ...traces]);
    plot.text(unescaped(plain(pulses[i].label, 9)), 0, OVERVIEW_ROW_PX * (i + 0.5), { align: "left", size: 10 });
  });
  const { tickvals, ticktext } = timeAxis(...whole, plot.right - plot.left, false);
  tickvals.forEach((time, i) => plot.text(ticktext[i], Math.min(plot.x(time), plot.right - 12), height + 8, { size: 10 }));
  plot.band([0, 1], 1, height - 2).paint([
    area("", rectangles([[selection.start, selection.end]], [0, 1]), COLOURS.accepted, 0.25),
    uprights(data.events.map(([time]) => time), [0.85, 1], { color: COLOURS.signal, width: 1.5 }),
    { ...rectangles([view], [0, 1]), mode: "lines", line: { color: COLOURS.accepted, width: 2 } },
  ]);
}
