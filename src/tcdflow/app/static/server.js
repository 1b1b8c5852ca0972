// Asking the server, and telling the user when that fails.

const RATING = data.mode === "rate";
const TOKEN = new URLSearchParams(location.search).get("token");

/** An element. Strings among its children become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

/** Throws an error with the server's own words and `status`, which is 0 if it did not answer. */
async function ask(what, query = {}, body = undefined) {
  const rater = RATING ? { name: nameInput.value.trim(), suggest: byId("suggest").checked } : {};
  const address = `/${data.mode}/${data.id}/${what}?${new URLSearchParams({ token: TOKEN, ...rater, ...query })}`;
  const answer = await fetch(address, body && { method: "POST", body: JSON.stringify(body) }).catch(() => null);
  if (answer?.ok) return answer.json();
  const message = answer ? await answer.text() : "The server does not answer. Is `tcdflow review` still running?";
  throw Object.assign(new Error(message), { status: answer?.status ?? 0 });
}

/** It stays until it is dismissed. `retry` is for an edit that could still be saved. */
function complain(message, retry) {
  const problems = byId("problems");
  if (!retry && [...problems.children].some((each) => each.firstChild.data === message)) return;
  const button = (text, action) => element("button", { onclick: () => (line.remove(), action?.()) }, text);
  const line = element("li", { className: retry ? "unsaved" : "" }, message, retry && button("Save it now", retry), button(retry ? "Drop it" : "Dismiss"));
  problems.append(line);
}

/** Runs `work` one at a time. All the calls during a run share the one run that follows it. */
function coalesced(work) {
  let [running, waiting] = [Promise.resolve(), null];
  return () =>
    (waiting ??= running.then(() => {
      waiting = null;
      return (running = work().catch((error) => (error.status === undefined ? reportError(error) : complain(error.message))));
    }));
}
