// The cohort's page: one period against another, with a line for each subject and visit.

const SERIES = [
  [COLOURS.accepted, "circle"], [COLOURS.rejected, "diamond"], [COLOURS.repaired, "square"],
  [COLOURS.excluded, "triangle-up"], [COLOURS.low, "cross"], [COLOURS.lost, "x"],
];
const MOST_PAIRS_LISTED = 300;

const hasVisits = new Set(data.changes?.lines.map(({ visit }) => visit)).size > 1;
const seriesOf = ({ group, visit }) => [group, hasVisits && visit && `visit ${visit}`].filter(Boolean).join(", ");
const signed = (value, decimals) => (value > 0 ? "+" : "") + value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "");

function median(values) {
  const ordered = [...values].sort((a, b) => a - b);
  return (ordered[(ordered.length - 1) >> 1] + ordered[ordered.length >> 1]) / 2;
}

/** The subjects that have a value in both periods. */
function pairsOf({ values, has_true_zero }, from, to) {
  return Object.entries(values).flatMap(([line, byPeriod]) => {
    const [before, after] = [byPeriod[from], byPeriod[to]];
    if (before === null || after === null) return [];
    const percent = has_true_zero && before > 0 ? (100 * (after - before)) / before : null;
    return [{ ...data.changes.lines[line], before, after, change: after - before, percent }];
  });
}

function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

function changeText(change, percent, decimals) {
  return signed(change, decimals) + (percent === null ? "" : ` (${signed(percent, 1)}%)`);
}

function pairTable(pairs, periods, decimals) {
  const heads = [make("th", "", "Subject"), ...[...periods, "Change"].map((name) => make("th", "n", name))];
  const rows = pairs.slice(0, MOST_PAIRS_LISTED).map((pair) => {
    const name = make("td", "", pair.subject, make("small", "", [seriesOf(pair), pair.file].filter(Boolean).join(", ")));
    const numbers = [pair.before.toFixed(decimals), pair.after.toFixed(decimals), changeText(pair.change, pair.percent, decimals)];
    return make("tr", "", name, ...numbers.map((text) => make("td", "n", text)));
  });
  const table = make("table", "", make("thead", "", make("tr", "", ...heads)), make("tbody", "", ...rows));
  const title = pairs.length > rows.length ? `The first ${rows.length} subjects' values` : "Each subject's values";
  return make("details", "", make("summary", "", title), make("div", "scroll long", table));
}

async function drawPairs(element, panel, from, to) {
  const periods = [from, to].map((place) => data.changes.periods[place]);
  const pairs = pairsOf(panel, from, to);
  element.append(make("h3", "", panel.title + (panel.unit ? ` (${panel.unit})` : "")));
  if (!pairs.length) return element.append(make("p", "note", "No subject has a value in both periods."));
  const level = median(pairs.map(({ before }) => before)); // 5% either way is in view, so that a trifle looks like one
  const decimals = Math.abs(level) >= 10 ? 1 : 2;
  const [chart, key] = [make("div", ""), make("p", "note", "Median change")];
  element.append(chart, key, pairTable(pairs, periods, decimals));

  const traces = [...new Set(data.changes.lines.map(seriesOf))].flatMap((name, place) => {
    const own = pairs.filter((pair) => seriesOf(pair) === name);
    if (!own.length) return [];
    const [colour, symbol] = SERIES[place % SERIES.length];
    const percents = own.map(({ percent }) => percent);
    const usual = changeText(median(own.map(({ change }) => change)), percents.includes(null) ? null : median(percents), decimals);
    const swatch = make("b", "", `${"●◆■▲✚✖"[place % SERIES.length]} `);
    swatch.style.color = colour;
    key.append(make("small", "", swatch, `${name || "All"}: ${usual}, n\u00a0=\u00a0${own.length}`));
    const thrice = (text) => own.flatMap((pair) => [text(pair), text(pair), ""]);
    return [{
      name: plain(name),
      mode: "lines+markers",
      x: own.flatMap(() => [0, 1, null]),
      y: own.flatMap(({ before, after }) => [before, after, null]),
      line: { color: tint(colour, pairs.length > 40 ? 0.3 : 0.7), width: 1.4 },
      marker: { color: colour, symbol, size: pairs.length > 40 ? 4 : 7 },
      hovertext: thrice((pair) => `${plain(pair.subject, 60)}: ${digits(pair.before)} to ${digits(pair.after)}, <b>${changeText(pair.change, pair.percent, decimals)}</b>`),
      hoverinfo: "text",
      customdata: thrice(({ id }) => data.links[id] ?? ""),
    }];
  });
  await draw(chart, traces, {
    xaxis: { ...AXIS, showgrid: false, range: [-0.4, 1.4], tickvals: [0, 1], ticktext: periods.map((name) => plain(name, 18)), tickangle: 0 },
    yaxis: { ...AXIS, automargin: true, autorangeoptions: { include: [0.95 * level, 1.05 * level] } },
    margin: { l: 36, r: 6, t: 6, b: 26 },
    height: 250,
  });
  chart.on("plotly_click", ({ points }) => points[0].customdata && location.assign(points[0].customdata));
}

function showChanges() {
  const [from, to, measure] = ["from", "to", "measure"].map((id) => byId(id).selectedIndex);
  const { panels } = data.changes.measures[measure];
  for (const chart of byId("pairs").querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  byId("pairs").replaceChildren(...panels.map(() => make("div", "")));
  return Promise.all(panels.map((panel, i) => drawPairs(byId("pairs").children[i], panel, from, to)));
}

if (data.changes) {
  const { periods } = data.changes;
  const baseline = Math.max(periods.findIndex((name) => /base|rest/i.test(name)), 0);
  byId("from").selectedIndex = baseline;
  byId("to").selectedIndex = (baseline + 1) % periods.length;
  for (const id of ["from", "to", "measure"]) byId(id).onchange = showChanges;
  await showChanges();
}
