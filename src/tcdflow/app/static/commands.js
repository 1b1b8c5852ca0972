// What the buttons and keys do.

const timeOf = (time) => `${timeText(time)}${CLOCKED ? "" : " s"}`;
const placeOf = ({ start_s, end_s }) => (end_s == null ? timeOf(start_s) : `${timeText(start_s)} to ${timeOf(end_s)}`);
const onSample = (time, { label }) => {
  const { rate } = data.channels.find((each) => each.label === label);
  return Number((Math.round(time * rate) / rate).toFixed(6));
};

function decide(verb, changes) {
  const note = byId("note")?.value ?? "";
  if (note) byId("note").value = "";
  submit({ what: [verb, changes[0].channel, "at", placeOf(changes[0])].filter(Boolean).join(" "), changes, note });
}

/** Rounded inwards, so that a span of whole beats does not reach into the next. */
const selectedSpan = () => ({ start_s: Math.ceil(selection.start * 1000 - 1e-6) / 1000, end_s: Math.min(Math.floor(selection.end * 1000 + 1e-6) / 1000, data.duration_s) });

/** Beats are named by their middles, which stay inside them when other parameters move the onsets. */
function judge(action) {
  const [{ channel, start, end }, chosen] = [selection, selectedBeats()];
  const middle = (i) => Number(((channel.beats.onset[i] + beatEnd(channel.beats, i)) / 2).toFixed(3));
  const place = isLoaded(start, end) ? { start_s: middle(chosen[0]), end_s: chosen.length > 1 ? middle(chosen.at(-1)) : null } : selectedSpan();
  decide(action, [{ action, channel: channel.label, ...place }]);
}

const markSpan = (action, channel, more = {}) => decide(action, [{ action, channel, ...selectedSpan(), ...more }]);

function addOnset(channel, time, movedFrom) {
  const edit = (action, start_s) => ({ action, channel: channel.label, start_s });
  const cursor = onSample(time, channel);
  if (movedFrom === undefined) decide("add an onset to", [edit("add", cursor)]);
  else decide("move the onset of", [edit("delete", movedFrom), edit("add", cursor)]);
  awaitBeat(channel, cursor);
}

function deleteOnsets() {
  const [{ channel }, onsets] = [selection, selectedOnsets()];
  decide("delete the onset of", onsets.map((start_s) => ({ action: "delete", channel: channel.label, start_s })));
  awaitBeat(channel, onsets[0]);
}

function clearable() {
  const { channel, start, end } = selection;
  const touches = (row) => row.start_s < end && (row.end_s === null ? row.start_s >= start - ONSET_TOLERANCE_S : row.end_s > start);
  return data.decisions.filter((row) => !["period", "done"].includes(row.action) && isAbout(row, channel) && touches(row));
}

const takeBack = (rows) => submit({ what: `take back the decision at ${placeOf(rows[0])}`, remove: rows.map((row) => row.key) });
const ownDone = () => data.decisions.filter((row) => row.action === "done" && (row.reviewer ?? "") === nameInput.value.trim() && row.end_s >= data.duration_s);

function namePeriod() {
  const names = new Set(data.periods.map(([, , name]) => name));
  byId("period-names").replaceChildren(...[...names].map((value) => element("option", { value })));
  byId("period-name").value = "";
  byId("naming").showModal();
}
byId("naming").onsubmit = () => markSpan("period", null, { name: byId("period-name").value });

const hasSpan = () => selection.end - selection.start > 0.002;
const inPulse = () => selection.channel.pulse;
const hasBeats = () => inPulse() && (isLoaded(selection.start, selection.end) ? selectedBeats().length > 0 : hasSpan());
const zoomCentre = () => (selection.cursor > view[0] && selection.cursor < view[1] ? selection.cursor : (view[0] + view[1]) / 2);

/** Button id -> its keys, what it does, and when it can. A mode has only the commands that it has buttons for. */
const COMMANDS = {
  "next-doubt": [["n"], () => visitDoubt(false)],
  "previous-doubt": [["Shift+n"], () => visitDoubt(true)],
  accept: [["a"], () => judge("accept"), hasBeats],
  reject: [["r"], () => judge("reject"), hasBeats],
  exclude: [["x"], () => markSpan("exclude", selection.channel.label), () => hasSpan() && inPulse()],
  "exclude-all": [["Shift+x"], () => markSpan("exclude", null), hasSpan],
  pulseless: [["l"], () => markSpan("pulseless", selection.channel.label), () => hasSpan() && inPulse()],
  period: [["p"], namePeriod, hasSpan],
  add: [["o", "Insert"], () => addOnset(selection.channel, selection.cursor), () => inPulse() && !(selection.isBeat && selection.cursor === selection.start)],
  move: [["m"], () => addOnset(selection.channel, selection.cursor, selection.start), () => selection.isBeat && selection.cursor !== selection.start],
  delete: [["Delete", "Backspace"], deleteOnsets, () => selectedOnsets().length > 0],
  clear: RATING ? [["c"], () => judge("clear"), hasBeats] : [["c"], () => takeBack(clearable()), () => clearable().length > 0],
  undo: [["Ctrl+z"], () => submit({ what: "undo", from: undoable, to: redoable }), () => undoable.length + queue.length > 0],
  redo: [["Ctrl+y", "Ctrl+Shift+z"], () => submit({ what: "redo", from: redoable, to: undoable }), () => redoable.length + queue.length > 0],
  done: [["d"], () => (ownDone().length ? takeBack(ownDone()) : decide("mark as done", [{ action: "done", start_s: 0, end_s: data.duration_s }]))],
  "zoom-in": [["+", "="], () => zoom(1 / 2, zoomCentre())],
  "zoom-out": [["-"], () => zoom(2, zoomCentre())],
};
const commands = Object.entries(COMMANDS).filter(([id]) => byId(id));

const KEYS = {
  ArrowRight: () => step(true, false),
  ArrowLeft: () => step(false, false),
  "Shift+ArrowRight": () => step(true, true),
  "Shift+ArrowLeft": () => step(false, true),
  ArrowDown: () => changeChannel(1),
  ArrowUp: () => changeChannel(-1),
  ".": () => stepCursor(1),
  ",": () => stepCursor(-1),
  "Shift+.": () => stepCursor(10),
  "Shift+,": () => stepCursor(-10),
  s: () => selectSpan(selection.channel, Math.max(selection.end, selection.cursor), selection.cursor),
  e: () => selectSpan(selection.channel, Math.min(selection.start, selection.cursor), selection.cursor),
  "Ctrl+a": () => selectSpan(selection.channel, data.duration_s, 0),
  Escape: () => selectSpan(selection.channel, selection.cursor, selection.cursor),
  PageDown: () => pan(0.8 * viewLength()),
  PageUp: () => pan(-0.8 * viewLength()),
  Home: () => pan(-data.duration_s),
  End: () => pan(data.duration_s),
};

/** Commands take turns, so that a key pressed while the view still moves applies where it arrives. */
let turn = Promise.resolve();
function run(action, can = () => true) {
  turn = turn.then(() => can() && action()).catch((error) => complain(error.message));
}

for (const [id, [keys, action, can]] of commands) {
  byId(id).onclick = ({ detail }) => (detail && byId(id).blur(), run(action, can));
  for (const key of keys) KEYS[key] = Object.assign(() => action(), { can });
}

function keyName({ key, code, ctrlKey, metaKey, shiftKey }) {
  if (shiftKey && ["Comma", "Period"].includes(code)) return `Shift+${code === "Comma" ? "," : "."}`;
  const isSymbol = /^[^a-z]$/i.test(key); // some keyboards need Shift for it
  return `${ctrlKey || metaKey ? "Ctrl+" : ""}${shiftKey && !isSymbol ? "Shift+" : ""}${key.length === 1 ? key.toLowerCase() : key}`;
}

addEventListener("keydown", (event) => {
  if (byId("naming").open || event.altKey) return;
  if (event.target.matches("input:not([type=checkbox])")) {
    if (["Enter", "Escape"].includes(event.key)) event.target.blur();
    return;
  }
  const action = KEYS[keyName(event)];
  if (!action) return;
  event.preventDefault();
  const isEdit = action.can || event.key === "d";
  if (!(event.repeat && isEdit)) run(action, action.can);
});
