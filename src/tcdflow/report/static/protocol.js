// Each response's mean curve, within a band of one standard error.

function drawResponse(element, { unit, time_s, mean, error, baseline_s, interest_s }) {
  const edge = (sign) => mean.map((value, i) => (value === null ? null : value + sign * (error[i] ?? 0)));
  const band = { x: time_s, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const traces = [
    { ...band, y: edge(-1) },
    { ...band, y: edge(1), fill: "tonexty", fillcolor: tint(COLOURS.accepted, 0.22) },
    { ...band, y: mean, line: { color: COLOURS.accepted, width: 2 }, hoverinfo: "x+y" },
  ];
  const part = ([x0, x1], colour) => ({
    type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: tint(colour, 0.12), line: { width: 0 }, layer: "below",
  });
  const axis = (text) => ({ ...AXIS, zeroline: true, zerolinecolor: "#9aa5b1", title: { text, standoff: 6 } });
  return draw(element, traces, {
    height: 220,
    margin: { l: 56, r: 10, t: 10, b: 42 },
    shapes: [part(baseline_s, COLOURS.lost), part(interest_s, COLOURS.repaired)],
    xaxis: axis("Time from the marker (s)"),
    yaxis: axis(unit ? `Change (${plain(unit, 20)})` : "Change"),
  });
}

function responsePanels(id, curves) {
  return curves.map((curve) => {
    const panel = added(byId(id), "div");
    added(panel, "h3", { textContent: curve.title });
    return [added(panel, "div"), curve];
  });
}

await Promise.all(
  [
    ...responsePanels("response-curves", data.protocol.responses),
    ...responsePanels("laterality-curves", data.protocol.laterality),
  ].map(([element, curve]) => drawResponse(element, curve)),
);
