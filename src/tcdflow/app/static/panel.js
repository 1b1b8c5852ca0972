// Beside the waveform: the numbers and the average beat with their automatic values, and the decisions.

const COLUMNS = { mean: 1, systolic: 1, diastolic: 1, pulsatility_index: 2, heart_rate_bpm: 1, valid_count: 0 };
const MOST_LISTED = 300;

/** Rows for the channel, the window at the cursor and each period: as reviewed, and automatic. */
const numbers = { channel: null, now: [], automatic: [] };
let chosenRow = 0;

const titleOf = (row) => row.period ?? ("start_s" in row ? `${timeText(row.start_s)}–${timeOf(row.end_s)}` : "Whole");
const automaticOf = (row) => numbers.automatic.find((each) => ["channel", "period", "start_s"].every((key) => each[key] === row[key]));
const figure = (value, decimals) => (value === null ? "–" : decimals === 1 && Math.abs(value) < 1 ? value.toPrecision(2) : value.toFixed(decimals));
const badge = (kind, [name, meaning]) => element("span", { className: `badge ${kind}`, title: meaning }, name);

/** The automatic values come apart, since a long recording's take a while. */
const [renewNow, renewAutomatic] = ["now", "automatic"].map((kind) =>
  coalesced(async () => {
    numbers[kind] = await ask("numbers", { channel: numbers.channel.label, start_s: selection.cursor, automatic: kind === "automatic" });
    drawNumbers();
  }),
);

async function renewNumbers() {
  numbers.channel = selection.channel.pulse ? selection.channel : (numbers.channel ?? pulses[0]);
  await renewNow();
  renewAutomatic();
}

function drawNumbers() {
  const [{ label, unit }, [whole]] = [numbers.channel, numbers.now];
  byId("channel").textContent = unit && !label.includes(unit) ? `${label} (${unit})` : label;
  const cautions = (whole?.cautions?.split(",") ?? []).map((code) => badge("flag", WORDS.cautions[code] ?? [code]));
  byId("badges").replaceChildren(...(whole && whole.status !== "ok" ? [badge("bad", WORDS.statuses[whole.status])] : cautions));
  chosenRow = chosenRow < numbers.now.length ? chosenRow : 0;
  const lines = numbers.now.map((row, i) => {
    const automatic = automaticOf(row);
    const cells = Object.entries(COLUMNS).map(([name, decimals]) => {
      const [now, before] = [row, automatic].map((each) => each && figure(each[name], decimals));
      return element("td", { className: before && now !== before ? `${name} changed` : name }, element("b", {}, now), element("small", {}, before ?? "…"));
    });
    const about = row.status !== "ok" ? WORDS.statuses[row.status][0] : row.period ? "period" : i ? "window" : "";
    const title = element("th", { title: titleOf(row) }, titleOf(row), element("small", {}, about));
    return element("tr", { className: i === chosenRow ? "chosen" : "", onclick: () => ((chosenRow = i), drawNumbers()) }, title, ...cells);
  });
  byId("numbers").tBodies[0].replaceChildren(...lines);
  drawAverage();
}

function drawAverage() {
  const row = numbers.now[chosenRow];
  const { rate } = data.channels.find(({ label }) => label === numbers.channel.label);
  const curves = [row && automaticOf(row), row].map((each) => each?.average_waveform ?? []);
  const styles = [{ color: MUTED, width: 1.5, dash: true }, { color: COLOURS.accepted, width: 2.2 }];
  const [length, range] = [Math.max(...curves.map((curve) => curve.length)) / rate, fittedRange(curves.flat())];
  const plot = new Plot(byId("average"), [0, length], 36);
  byId("average-title").textContent = row ? `Average of ${row.accepted_count.toLocaleString("en")} accepted beats: ${titleOf(row)}` : "";
  if (!length) return;
  plot.band(range, 0, plot.height - 16).levels(range, 4);
  plot.paint([1, 0].map((i) => ({ mode: "lines", x: curves[i].map((_, k) => k / rate), y: curves[i], line: styles[i] })));
  const { tickvals } = timeAxis(0, length, 2 * (plot.right - plot.left), false);
  for (const time of tickvals) plot.text(`${digits(time)} s`, Math.min(plot.x(time), plot.right - 6), plot.height - 8);
}

function decisionLine(row) {
  const go = async () => {
    await reveal(row.start_s, row.end_s ?? row.start_s);
    const channel = channels.find(({ label }) => label === row.channel) ?? selection.channel;
    if (row.end_s === null) selectBeat(channel, row.start_s);
    else selectSpan(channel, row.end_s, row.start_s);
  };
  const details = [row.channel, row.note, row.reviewer && `by ${row.reviewer}`].filter(Boolean).join(" · ");
  const what = WORDS.decisions[row.action][0].replace("Beat ", row.end_s === null ? "Beat " : "Beats ");
  const when = row.decided_at ? new Date(`${row.decided_at}Z`).toLocaleString() : "";
  return element(
    "li",
    { title: when },
    element("button", { className: "link", onclick: go }, placeOf(row)),
    element("span", {}, row.name ? `${what}: ${row.name}` : what, element("i", {}, details)),
    element("button", { className: "link", ariaLabel: "Take it back", title: "Take it back", onclick: () => takeBack([row]) }, "✕"),
  );
}

async function renewPanel() {
  for (const channel of channels) {
    const [status = "ok"] = data.statuses?.[pulses.indexOf(channel)] ?? [];
    channel.element.lastChild.innerHTML = channelTitle({ ...channel, status: status !== "ok" && WORDS.statuses[status][0] }); // it escapes them
  }
  if (RATING) {
    const cells = ({ onsets, yes, no }) => [onsets, yes, no].map((count) => element("td", {}, `${count}`));
    byId("rated").tBodies[0].replaceChildren(...data.rated.map((each, i) => element("tr", {}, element("th", {}, pulses[i].label), ...cells(each))));
    byId("saved-in").textContent = data.saved_in;
    return;
  }
  const latestFirst = data.decisions.toSorted((a, b) => (b.decided_at ?? "").localeCompare(a.decided_at ?? ""));
  const more = latestFirst.length > MOST_LISTED ? [element("li", {}, `and ${latestFirst.length - MOST_LISTED} more, in the export`)] : [];
  byId("decisions").replaceChildren(...latestFirst.slice(0, MOST_LISTED).map(decisionLine), ...more);
  await renewNumbers();
}

function describeSelection() {
  const { channel, start, end, cursor, isBeat, doubt } = selection;
  const [line, i] = [byId("selected"), beatAt(channel, start)];
  if (isBeat && !RATING && channel.beats.onset[i] === start) {
    line.innerHTML = beatText(channel, i).replaceAll("<br>", ". ").replaceAll(".. ", ". "); // it escapes the unit
  } else if (hasSpan()) {
    const chosen = isLoaded(start, end) && channel.pulse ? selectedBeats() : null;
    const reasons = new Set(chosen?.map((each) => channel.beats.reason?.[each]?.name.toLowerCase()).filter(Boolean));
    const count = chosen ? `, ${chosen.length} beat${chosen.length === 1 ? "" : "s"}` : "";
    line.textContent = `${placeOf({ start_s: start, end_s: end })}${count}${reasons.size ? `. Not accepted: ${[...reasons].join(", ")}` : ""}`;
  } else {
    line.textContent = cursor ? `Cursor at ${timeOf(cursor)}` : `Click a beat, or drag across a span.${RATING ? "" : " N goes to the first doubtful beat."}`;
  }
  if (doubt) line.prepend(badge("flag", [`Doubt ${doubt.number} of ${doubt.count}`, ""]), " ");
}

/** After any change to the selection, or to what can be done with it. */
function selected() {
  redraw();
  describeSelection();
  for (const [id, [, , can]] of commands) byId(id).disabled = can ? !can() : false;
  const onsets = selectedOnsets().length;
  byId("delete").firstChild.textContent = onsets > 1 ? `Delete ${onsets}` : "Delete";
  if (RATING) return;
  byId("done").classList.toggle("is-done", ownDone().length > 0);
  byId("done").firstChild.textContent = ownDone().length ? "✓ Done" : "Mark as done";
  const [shown, { channel, cursor }] = [numbers.now[1], selection];
  const isElsewhere = shown && (cursor < shown.start_s || (cursor >= shown.end_s && cursor < data.duration_s));
  if ((channel.pulse && channel !== numbers.channel) || isElsewhere) renewNumbers();
}
