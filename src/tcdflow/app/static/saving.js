// Edits are sent one by one. Each is either saved, or stays on the screen as not saved.

const [STALE, REFUSED, BUSY] = [409, 422, 423];
const RETRY_MS = 700;

/** Each is {what, changes, remove, note}, or {what, from, to} to step between the two lists below. */
const queue = [];
const [undoable, redoable] = [[], []];

function tell(text, isWaiting = false) {
  byId("saving").textContent = text;
  byId("saving").classList.toggle("waiting", isWaiting);
}

function submit(edit) {
  queue.push({ name: nameInput.value.trim(), ...edit });
  if (queue.length === 1) saveAll();
  selected();
}

async function saveAll() {
  tell("Saving…");
  let outcome;
  while (queue.length) {
    const edit = queue[0];
    try {
      await save(edit);
      outcome = "All saved";
    } catch (error) {
      if (error.status === BUSY) {
        tell("Not saved yet: waiting for another tcdflow command. Keep this page open.", true);
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
        continue;
      }
      outcome = "Not saved";
      await giveUp(error);
    }
    queue.shift();
  }
  tell(outcome, outcome !== "All saved");
  selected();
}

async function save({ name, changes, remove, note, from, to }) {
  if (from && !from.length) return;
  const before = data.version;
  const state = await ask("edit", {}, { version: before, name, changes, remove, note, restore: from?.at(-1) });
  if (from) (from.pop(), to.push(before));
  else if (state.version !== before) (undoable.push(before), (redoable.length = 0));
  await adopt(state);
}

/** On a stale page, the edits behind this one were made without seeing the change either. */
async function giveUp({ status, message }) {
  for (const edit of [queue[0], ...(status === STALE ? queue.splice(1) : [])]) {
    const canRetry = !edit.from && status !== REFUSED;
    complain(`Not saved: ${edit.what}. ${message}`, canRetry ? () => submit(edit) : null);
  }
  if (status === STALE) await reload();
}

/** Undo would take back what others did meanwhile, so it starts afresh. */
const reload = coalesced(async () => {
  undoable.length = redoable.length = 0;
  await adopt(await ask("state"));
});

async function adopt(state) {
  Object.assign(data, state);
  if (data.error) complain(`This recording has no results: ${data.error}`);
  renewOverview();
  await Promise.all([load(), renewPanel()]);
  if ((selection.isBeat || selection.awaitsBeat) && isLoaded(selection.start, selection.end)) {
    const { doubt, channel, cursor, start, end } = selection;
    selectBeat(channel, cursor >= start && cursor < end ? cursor : start);
    select({ doubt, cursor });
  }
}

addEventListener("beforeunload", (event) => {
  if (queue.length || document.querySelector(".unsaved")) event.preventDefault();
});
