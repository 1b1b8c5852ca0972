// One channel's traces for one stretch of time. Only what is in view is handed to Plotly.

/** Below this width a beat has no marks of its own, and shading shows shares of time. */
const MARKED_BEAT_PX = 5;
const LABELLED_BEAT_PX = 38;
const BIN_PX = 3;

/** The first place in an ordered array whose value is at least `value`. */
function search(ordered, value) {
  let [low, high] = [0, ordered.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ordered[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

const between = (first, after) => Array.from({ length: Math.max(0, after - first) }, (_, i) => first + i);
const beatEnd = (beats, i) => beats.onset[beats.complete[i] ? i + 1 : i];

/** A channel's `samples` may be only some of them: those from number `first` on. */
function valueAt({ samples, rate, first = 0 }, time) {
  const place = time * rate - first;
  const [before, after] = [Math.floor(place + 1e-6), Math.ceil(place - 1e-6)];
  const value = samples[before] + (samples[after] - samples[before]) * (place - before);
  return Number.isNaN(value) ? samples[before] : value;
}

/** Every sample, or the lowest and highest in each pixel where there are more than that. */
function outline({ samples, rate, first: skipped = 0 }, start, end, pixels) {
  const first = clamp(Math.floor(start * rate) - skipped, 0, samples.length);
  const after = clamp(Math.ceil(end * rate) + 1 - skipped, first, samples.length);
  const width = Math.ceil((after - first) / pixels);
  if (width <= 4) {
    return { x: between(first, after).map((i) => (skipped + i) / rate), y: Array.from(samples.subarray(first, after)) };
  }
  const [x, y] = [[], []];
  for (let from = first; from < after; from += width) {
    let [low, high, lowAt, highAt] = [Infinity, -Infinity, from, from];
    for (let i = from, stop = Math.min(from + width, after); i < stop; i++) {
      const value = samples[i];
      if (value < low) (low = value), (lowAt = i);
      if (value > high) (high = value), (highAt = i);
    }
    for (const i of lowAt < highAt ? [lowAt, highAt] : [highAt, lowAt]) {
      x.push((skipped + i) / rate);
      y.push(samples[i]);
    }
  }
  return { x, y };
}

/** Room for all the `measured` values, and for those `others` that would not flatten them. */
function fittedRange(measured, others = [], headroom = 0.1) {
  const ordered = Float64Array.from(others).filter(Number.isFinite).sort();
  const [low, high] = [0.03, 0.97].map((share) => ordered[Math.round(share * (ordered.length - 1))]);
  const reach = high > low ? high - low : Infinity;
  let [bottom, top] = [Math.max(ordered[0], low - reach), Math.min(ordered.at(-1), high + reach)];
  for (const value of measured.filter(Number.isFinite)) {
    if (!(value >= bottom)) bottom = value;
    if (!(value <= top)) top = value;
  }
  const height = top - bottom || Math.abs(top) || 1;
  return Number.isNaN(top) ? [0, 1] : [bottom - 0.12 * height, top + headroom * height];
}

function rectangles(intervals, [bottom, top]) {
  return {
    x: intervals.flatMap(([start, end]) => [start, start, end, end, start, null]),
    y: intervals.flatMap(() => [bottom, top, top, bottom, bottom, null]),
  };
}

/** Bars as high as the share of their time that the intervals cover, and never too low to see. */
function shares(intervals, start, end, bins, [bottom, top]) {
  const [covered, width] = [new Float64Array(bins), (end - start) / bins];
  for (const interval of intervals) {
    const [from, to] = interval.map((time) => clamp((time - start) / width, 0, bins));
    for (let bin = Math.floor(from); bin < to; bin++) {
      covered[bin] += Math.min(to, bin + 1) - Math.max(from, bin);
    }
  }
  const [x, y] = [[start], [bottom]];
  covered.forEach((share, bin) => {
    const level = bottom + (top - bottom) * (share && clamp(share, 0.04, 1));
    x.push(start + bin * width, start + (bin + 1) * width);
    y.push(level, level);
  });
  return { x: [...x, end], y: [...y, bottom] };
}

function area(name, shape, colour, opacity, hatch = "") {
  const fillpattern = { shape: hatch, fgcolor: tint(colour, 0.6), bgcolor: tint(colour, opacity), size: 8, solidity: hatch === "." ? 0.05 : 0.14 };
  const fill = { fill: "toself", fillcolor: tint(colour, opacity), fillpattern };
  return { name, ...shape, ...fill, mode: "none", hoverinfo: "skip" };
}

function beatText({ beats, unit }, i) {
  const [reason, repair] = [beats.reason[i], beats.repair[i]];
  const measures = [
    beats.complete[i] && `${(beatEnd(beats, i) - beats.onset[i]).toFixed(2)} s long`,
    Number.isFinite(beats.mean[i]) && `mean ${digits(beats.mean[i])} ${plain(unit ?? "", 20)}`.trim(),
    Number.isFinite(beats.pi[i]) && `PI ${beats.pi[i].toFixed(2)}`,
    Number.isFinite(beats.sqi[i]) && `quality ${beats.sqi[i]} of 100`,
  ];
  return [
    `<b>${!reason ? "Accepted" : beats.valid[i] ? "Valid but atypical" : "Rejected"}${beats.overruled[i] && (reason?.code ?? "overruled") === "overruled" ? " by a user" : ""}</b>, onset at ${beats.onset[i].toFixed(3)} s`,
    reason && `${reason.name}: ${reason.meaning}`,
    repair && `Repaired (${repair.name.toLowerCase()}): ${repair.meaning}`,
    measures.filter(Boolean).join(", "),
  ].filter(Boolean).join("<br>");
}

function beatMarks(channel, visible, start, end, pixels, top) {
  const [{ beats }, beatPx] = [channel, pixels / visible.length];
  const size = clamp(beatPx / 2.5, 5, 9);
  const marks = (name, chosen, marker, time = (i) => beats.onset[i]) => ({
    name,
    mode: "markers",
    x: chosen.map(time),
    y: chosen.map((i) => valueAt(channel, time(i))),
    hovertext: chosen.map((i) => beatText(channel, i)),
    hoverinfo: "text",
    marker,
  });
  const accepted = visible.filter((i) => !beats.reason[i]);
  const rejected = visible.filter((i) => beats.reason[i]);
  const repaired = visible.filter((i) => beats.repair[i]);
  const peaked = beatPx < LABELLED_BEAT_PX ? [] : accepted.filter((i) => beats.rise[i] > 0);
  const middle = (i) => (beats.onset[i] + beatEnd(beats, i)) / 2;
  let free = start;
  const labelled = rejected.filter((i) => {
    const half = (beats.reason[i].name.length + 1) * 3 * ((end - start) / pixels);
    if (middle(i) - half < free || middle(i) + half > end) return false;
    free = middle(i) + half;
    return true;
  });
  return [
    marks("Accepted onset", accepted, { symbol: "triangle-up", color: COLOURS.accepted, size }),
    marks("Systolic peak", peaked, { color: COLOURS.accepted, size: 5 }, (i) => beats.onset[i] + beats.rise[i]),
    marks("Atypical onset", rejected.filter((i) => beats.valid[i]), { symbol: "triangle-up-open", color: COLOURS.atypical, size, line: { width: 2 } }),
    marks("Rejected onset", rejected.filter((i) => !beats.valid[i]), { symbol: "x", color: COLOURS.rejected, size }),
    marks("Repaired", repaired, { symbol: "diamond-open", color: COLOURS.repaired, size: size + 6, line: { width: 2 } }),
    {
      mode: "text",
      x: labelled.map(middle),
      y: labelled.map(() => top),
      text: labelled.map((i) => beats.reason[i].name),
      textposition: "bottom center",
      textfont: { size: 11, color: labelled.map((i) => (beats.valid[i] ? COLOURS.lost : COLOURS.reason)) },
      hoverinfo: "skip",
    },
  ];
}

/** The traces and the vertical range of a channel between two times, `pixels` apart. */
function lane(channel, start, end, pixels, withMarks, heldRange) {
  const { beats, spans } = channel;
  const line = outline(channel, start, end, pixels);
  const visible = between(Math.max(0, search(beats.onset, start) - 1), search(beats.onset, end));
  const beatPx = pixels / Math.max(visible.length, 1);
  const marked = withMarks && beatPx >= MARKED_BEAT_PX;
  const landmarks = visible
    .filter((i) => beats.valid[i])
    .flatMap((i) => [beats.onset[i], beats.onset[i] + beats.rise[i]])
    .map((time) => valueAt(channel, time));
  const range = heldRange ?? fittedRange(landmarks, line.y, marked ? 0.22 : 0.06);
  const shaded = (intervals) =>
    marked ? rectangles(intervals, range) : shares(intervals, start, end, Math.ceil(pixels / BIN_PX), range);

  const inView = between(0, search(spans.start, end)).filter((i) => spans.start[i] + spans.length[i] > start);
  const shadings = SHADINGS.flatMap(([name, colour, hatch, labels]) => {
    const own = inView.filter((i) => labels.includes(spans.label[i].code));
    const intervals = own.map((i) => [spans.start[i], spans.start[i] + spans.length[i]]);
    return own.length ? [area(name, shaded(intervals), colour, 0.09, hatch)] : [];
  });
  const band = (name, colour, valid) => {
    const chosen = visible.filter((i) => beats.reason[i] && beats.complete[i] && Boolean(beats.valid[i]) === valid);
    const shape = shaded(chosen.map((i) => [beats.onset[i], beatEnd(beats, i)]));
    return chosen.length ? [area(name, shape, colour, marked ? 0.13 : 0.4)] : [];
  };
  const signal = {
    ...line,
    meta: "signal",
    mode: "lines",
    line: { color: marked ? COLOURS.signal : beatPx > 1 ? "#5d7183" : COLOURS.dense, width: marked && beatPx > 15 ? 1.4 : 0.8, simplify: false },
    hoverinfo: withMarks ? "skip" : "none",
  };
  const shading = [...band("Valid but atypical", COLOURS.atypical, true), ...band("Rejected beats", COLOURS.rejected, false), ...shadings];
  const traces = marked
    ? [...shading, signal, ...beatMarks(channel, visible, start, end, pixels, range[1])]
    : [signal, ...shading];
  return { traces, range, marked };
}
