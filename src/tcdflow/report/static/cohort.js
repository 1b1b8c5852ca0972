// The cohort's page: distributions by group, and a search of the recordings.

const SIDES = {
  left: { colour: COLOURS.accepted, symbol: "circle" },
  right: { colour: COLOURS.low, symbol: "diamond" },
  null: { colour: COLOURS.lost, symbol: "square" },
};
const MOST_POINTS = 300;
const ROWS_AT_ONCE = 50;

/** A crowded box keeps only the points at its two ends. */
function pointsOf(subjects) {
  if (subjects.length <= MOST_POINTS) return subjects;
  const ordered = [...subjects].sort((a, b) => a.value - b.value);
  return [...ordered.slice(0, MOST_POINTS / 10), ...ordered.slice(-MOST_POINTS / 10)];
}

function boxTraces({ side, metrics }, metric, row) {
  if (!metrics[metric]) return [];
  const [{ quartiles, subjects }, { colour, symbol }] = [metrics[metric], SIDES[side]];
  const [lowerfence, q1, median, q3, upperfence] = quartiles.map((value) => [value]);
  const box = { type: "box", orientation: "h", y: [row], lowerfence, q1, median, q3, upperfence, width: 0.66 };
  const points = pointsOf(subjects);
  return [
    { ...box, line: { color: colour, width: 1.3 }, fillcolor: tint(colour, 0.16), hoverinfo: "skip" },
    {
      mode: "markers",
      x: points.map(({ value }) => value),
      y: points.map((_, i) => row + 0.4 * (((0.5 + i * 0.618) % 1) - 0.5)),
      marker: { color: colour, symbol, size: points.length > 40 ? 4 : 7, line: { color: "#fff", width: 0.6 } },
      hovertext: points.map(({ name, value }) => `${plain(name, 80)}: <b>${digits(value)}</b>`),
      hoverinfo: "text",
      customdata: points.map(({ ids }) => data.links[ids.find((id) => id in data.links)] ?? ""),
    },
  ];
}

async function drawBoxes(element, { lines, metrics }, metric) {
  const longest = element.clientWidth < 450 ? 14 : 26;
  const ticktext = lines.map(({ group, side, metrics }, row) => {
    const name = lines[row - 1]?.group === group ? "" : `<b>${plain(group, longest)}</b>  `;
    return `${name}${side ?? ""} (${metrics[metric]?.subjects.length ?? 0}) `;
  });
  const shapes = lines.flatMap(({ group }, row) => {
    const rule = { type: "line", xref: "paper", x0: 0, x1: 1, y0: row - 0.5, y1: row - 0.5, line: { color: "#dde3e9", width: 1 } };
    return lines[row - 1]?.group === group ? [] : [rule];
  });
  await draw(element, lines.flatMap((line, row) => boxTraces(line, metric, row)), {
    title: { text: `<b>${metrics[metric]}</b>`, font: { size: 13, color: COLOURS.signal }, xref: "paper", x: 0 },
    xaxis: { ...AXIS },
    yaxis: { ...AXIS, showgrid: false, automargin: true, range: [lines.length - 0.5, -0.5], tickvals: [...lines.keys()], ticktext },
    shapes,
    margin: { l: 10, r: 10, t: 32, b: 26 },
    height: 58 + Math.max(22 * lines.length, 60),
  });
  element.on("plotly_click", ({ points }) => points[0].customdata && location.assign(points[0].customdata));
}

function showSite() {
  const [boxes, site] = [byId("boxes"), data.sites[byId("site").selectedIndex]];
  const metrics = Object.keys(site.metrics);
  for (const chart of boxes.children) Plotly.purge(chart);
  boxes.replaceChildren(...metrics.map(() => document.createElement("div")));
  return Promise.all(metrics.map((metric, i) => drawBoxes(boxes.children[i], site, metric)));
}

function listRecordings(most) {
  const wanted = byId("find").value.trim().toLowerCase();
  let found = 0;
  for (const rows of document.querySelectorAll(".recording")) {
    rows.hidden = !rows.textContent.toLowerCase().includes(wanted) || ++found > most;
  }
  fitTables();
  const more = byId("more");
  [more.hidden, more.textContent] = [found <= most, `Show more (${found - most} left)`];
  more.onclick = () => listRecordings(4 * most);
}

if (byId("site")) {
  byId("site").onchange = showSite;
  await showSite();
}
if (byId("find")) {
  byId("find").oninput = () => listRecordings(ROWS_AT_ONCE);
  listRecordings(ROWS_AT_ONCE);
}
