// What the commands apply to: a channel, a cursor, and a beat or a span.

const ONSET_TOLERANCE_S = 0.05; // as in schemas/review.py
const LONGEST_INCOMPLETE_BEAT_S = 2;

/** `isBeat` says that `start` is the onset of the one selected beat. `anchor` is the edge that stays. */
let selection = { channel: channels[0], start: 0, end: 0, cursor: 0, anchor: 0, isBeat: false };

function select(changes) {
  selection = { ...selection, doubt: null, awaitsBeat: false, ...changes };
  selected();
}

function selectSpan(channel, anchor, cursor) {
  [anchor, cursor] = [anchor, cursor].map((time) => clamp(time, 0, data.duration_s));
  select({ channel, start: Math.min(anchor, cursor), end: Math.max(anchor, cursor), anchor, cursor, isBeat: false });
}

const beatAt = ({ beats }, time) => search(beats.onset, time + 1e-6) - 1;

/** Where there is no beat, this only places the cursor. */
function selectBeat(channel, cursor) {
  const [{ beats }, i] = [channel, beatAt(channel, cursor)];
  if (i < 0 || (!beats.complete[i] && cursor > beats.onset[i] + LONGEST_INCOMPLETE_BEAT_S)) return selectSpan(channel, cursor, cursor);
  select({ channel, start: beats.onset[i], end: beatEnd(beats, i), anchor: beats.onset[i], cursor, isBeat: true });
}

/** Selects the beat that will be there once an onset's edit is saved. */
function awaitBeat(channel, cursor) {
  selectSpan(channel, cursor, cursor);
  select({ awaitsBeat: true });
}

/** The complete beats that the selection overlaps, as far as they are loaded. */
function selectedBeats() {
  const { channel, start, end } = selection;
  const first = beatAt(channel, start + ONSET_TOLERANCE_S);
  const last = Math.max(first, beatAt(channel, end - ONSET_TOLERANCE_S));
  return between(Math.max(first, 0), last + 1).filter((i) => channel.beats.complete[i]);
}

/** That of the one selected beat, or those inside a span, so that deleting them joins its beats. */
function selectedOnsets() {
  const { channel, start, end, isBeat } = selection;
  if (isBeat) return [start];
  return isLoaded(start, end) ? channel.beats.onset.filter((time) => time > start && time < end) : [];
}

/** To the next onset or the one before, or across a stretch without any. */
async function step(forwards, extending) {
  if (!isLoaded(selection.cursor, selection.cursor)) await reveal(selection.cursor);
  const { channel, start, end, cursor, anchor, isBeat } = selection;
  const from = !isBeat ? cursor : extending && forwards ? end : start;
  const { onset } = channel.beats;
  const beyond = forwards ? onset[beatAt(channel, from) + 1] : onset[search(onset, from - 1e-6) - 1];
  const time = clamp(beyond ?? from + (forwards ? 1 : -1), 0, data.duration_s);
  if (extending) selectSpan(channel, isBeat && !forwards ? end : anchor, time);
  else selectBeat(channel, time);
  await reveal(time);
}

function changeChannel(by) {
  const { channel, start, end, isBeat } = selection;
  const other = pulses.at((pulses.indexOf(channel) + by) % pulses.length);
  if (isBeat) selectBeat(other, (start + end) / 2);
  else select({ channel: other });
}

function stepCursor(steps) {
  const cursor = clamp(selection.cursor + steps * selection.channel.step, 0, data.duration_s);
  select({ cursor });
  reveal(cursor);
}

/** Onward from the selection if it is in view, and otherwise from the view. */
async function visitDoubt(backwards) {
  const isInView = selection.end >= view[0] && selection.start <= view[1];
  const place = selection.doubt ?? { start_s: selection.start, channel: selection.isBeat ? selection.channel.label : "" };
  const { start_s, channel } = isInView ? place : { start_s: view[backwards ? 1 : 0], channel: "" };
  const doubt = await ask("doubt", { start_s, channel, backwards, atypical: byId("atypical").checked });
  if (!doubt.count) return byId("selected").replaceChildren("No doubtful beat is left.");
  if (viewLength() > CLOSE_VIEW_S) show(doubt.start_s, doubt.start_s + FIRST_VIEW_S);
  await reveal(doubt.start_s, doubt.end_s);
  if (!isLoaded(doubt.start_s, doubt.start_s)) await load();
  const own = channels.find(({ label }) => label === doubt.channel);
  selectBeat(own, doubt.start_s);
  if (selection.end < doubt.end_s) selectSpan(own, doubt.end_s, doubt.start_s);
  select({ doubt });
}
