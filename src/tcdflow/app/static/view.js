// The stretch of time in view. Only that, and as much again on each side, is loaded.

const NO_BEATS = { onset: [], complete: [], valid: [], rise: [], reason: [], repair: [], overruled: [] };
const NO_SPANS = { start: [], length: [], label: [] };
const LEAST_MARGIN_S = 10;

/** As lanes.js expects them, once loaded. */
const channels = data.channels.map((each) => ({ ...each, step: Math.max(1 / each.rate, 0.005), samples: new Float32Array(), beats: NO_BEATS, spans: NO_SPANS }));
const pulses = channels.filter((each) => each.pulse);
let view = [0, Math.min(FIRST_VIEW_S, data.duration_s)];
let loaded = [0, 0];
const viewLength = () => view[1] - view[0];

function worded(glossary, code) {
  const [name, meaning] = glossary[code] ?? [plain(code), ""];
  return { code, name, meaning };
}

function unpacked({ samples, first, rate, beats, spans, marks }) {
  const text = atob(samples);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const channel = { samples: new Float32Array(bytes.buffer), first, rate };
  const hasNext = (_, i, all) => i + 1 < all.length;
  if (marks) channel.beats = { onset: marks.onset_s, complete: marks.onset_s.map(hasNext), verdict: marks.verdict };
  if (!beats) return channel;
  channel.beats = {
    ...beats,
    onset: beats.onset_s,
    complete: beats.duration_s.map((duration, ...rest) => duration !== null && hasNext(duration, ...rest)),
    rise: beats.peak_s.map((peak, i) => (peak ?? NaN) - beats.onset_s[i]),
    sqi: beats.sqi.map((each) => Math.round(each ?? NaN)),
    pi: beats.pulsatility_index,
    reason: beats.reject_reason.map((code) => code && worded(WORDS.reasons, code)),
    repair: beats.repair.map((code) => code !== "none" && worded(WORDS.repairs, code)),
  };
  channel.spans = {
    start: spans.start_s,
    length: spans.end_s.map((end, i) => end - spans.start_s[i]),
    label: spans.label.map((code) => ({ code })),
  };
  return channel;
}

function withMargins(share) {
  const margin = share * Math.max(viewLength(), LEAST_MARGIN_S);
  return [Math.max(view[0] - margin, 0), Math.min(view[1] + margin, data.duration_s)];
}

const isLoaded = (start, end) => loaded[0] <= start && end <= loaded[1];

const load = coalesced(async () => {
  const [start_s, end_s] = withMargins(1);
  const lanes = await ask("view", { start_s, end_s });
  lanes.forEach((each, i) => Object.assign(channels[i], unpacked(each)));
  loaded = [start_s, end_s];
  selected();
});

/** Resolves once the stretch is loaded in enough detail. */
async function show(start, end) {
  const length = clamp(end - start, SHORTEST_VIEW_S, Math.min(data.longest_view_s, data.duration_s));
  const first = clamp((start + end - length) / 2, 0, data.duration_s - length);
  view = [first, first + length];
  moved();
  const isCoarse = loaded[1] - loaded[0] > 6 * Math.max(length, LEAST_MARGIN_S);
  if (isCoarse || !isLoaded(...withMargins(0.4))) await load();
}

const pan = (seconds) => show(view[0] + seconds, view[1] + seconds);

function zoom(factor, about) {
  const length = clamp(viewLength() * factor, SHORTEST_VIEW_S, data.longest_view_s);
  const start = about - ((about - view[0]) * length) / viewLength();
  return show(start, start + length);
}

/** Brings a stretch into view, or its start if it is too long. */
async function reveal(start, end = start) {
  const [length, edge] = [viewLength(), 0.05 * viewLength()];
  if (start >= view[0] + edge && end <= view[1] - edge) return;
  const first = start - Math.max((length - (end - start)) / 2, 0.15 * length);
  await show(first, first + length);
}
