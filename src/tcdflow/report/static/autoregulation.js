// The transfer function's spectra and the step response. Each period has its colour and symbol.

function added(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

const periodStyle = (period) => SERIES[data.relations.periods.indexOf(period) % SERIES.length];
const periodName = (period) => (period === null ? "Whole recording" : plain(period, 30));
const pairName = ([channel, pressure]) => `${channel} with ${pressure}`;

function gainUnit(pair) {
  const unit = (label, usual) => data.channels.find((each) => each.label === label)?.unit ?? usual;
  return plain(`${unit(pair[0], "cm/s")} per ${unit(pair[1], "mmHg")}`, 24);
}

function drawPanel(element, traces, xTitle, yTitle, yaxis = {}) {
  const legendHeight = 20 * traces.filter((trace) => trace.showlegend).length;
  return draw(element, traces, {
    height: 220 + legendHeight,
    margin: { l: 56, r: 10, t: 10 + legendHeight, b: 42 },
    showlegend: legendHeight > 0,
    legend: { ...LEGEND, orientation: "v", y: 1, yanchor: "bottom" },
    xaxis: { ...AXIS, title: { text: xTitle, standoff: 6 } },
    yaxis: { ...AXIS, zeroline: true, zerolinecolor: "#c4cdd6", title: { text: yTitle, standoff: 6 }, ...yaxis },
  });
}

function spectrumTraces(curve, column) {
  const { color, symbol } = periodStyle(curve.period);
  const line = { x: curve.frequency_hz, showlegend: false, hovertext: periodName(curve.period) };
  const marker = { symbol, size: 5, color: curve.coherent.map((is) => (is ? color : "#fff")), line: { color, width: 1 } };
  const hovertemplate = "%{hovertext}: %{y:.3~r} at %{x:.3f} Hz<extra></extra>";
  const traces = [{ ...line, y: curve[column], mode: "lines+markers", line: { color, width: 1 }, marker, hovertemplate }];
  if (column === "coherence") {
    const y = curve.frequency_hz.map(() => curve.limit);
    traces.push({ ...line, y, mode: "lines", line: { color, width: 1, dash: "dot" }, hoverinfo: "skip" });
  }
  return traces;
}

function drawSpectra(parent, { pair, curves }) {
  const heading = added(parent, "h3", { textContent: pairName(pair) });
  if (curves.some(({ period }) => period !== null)) {
    const signs = { circle: "●", square: "■", diamond: "◆", cross: "✚", "triangle-up": "▲", x: "✖" };
    for (const { period } of curves) {
      const [key, { color, symbol }] = [added(heading, "i", { className: "curve" }), periodStyle(period)];
      added(key, "span", { textContent: signs[symbol] }).style.color = color;
      key.append(` ${period ?? "Whole recording"}`);
    }
  }
  const row = added(parent, "div", { className: "panels" });
  const panels = [
    ["gain", `Gain (${gainUnit(pair)})`, { rangemode: "tozero" }],
    ["phase_deg", "Phase (°)", {}],
    ["coherence", "Coherence²", { range: [0, 1.04] }],
  ];
  const elements = panels.map(() => added(row, "div"));
  return panels.map(([column, title, axis], i) =>
    drawPanel(elements[i], curves.flatMap((curve) => spectrumTraces(curve, column)), "Frequency (Hz)", title, axis),
  );
}

function drawSteps(element, { pair, curves }) {
  const traces = curves.flatMap(({ period, ari, step_time_s, step_response, step_fit }) => {
    const { color, symbol } = periodStyle(period);
    const name = `${periodName(period)}: ${ari === null ? "no ARI" : `ARI ${ari.toFixed(2)}`}`;
    const line = { x: step_time_s, hoverinfo: "x+y" };
    const marker = { symbol, size: 7, maxdisplayed: 8 };
    return [
      { ...line, y: step_response, name, showlegend: true, mode: "lines+markers", marker, line: { color, width: 2 } },
      { ...line, y: step_fit, showlegend: false, mode: "lines", line: { color, width: 1.2, dash: "dash" } },
    ];
  });
  return drawPanel(element, traces, "Time from a step in pressure (s)", `Response (${gainUnit(pair)})`);
}

// Every panel is placed before any is drawn, since Plotly takes its width from the grid.
const stepPanels = data.relations.steps.map(({ pair }) => {
  const panel = added(byId("steps"), "div");
  added(panel, "h3", { textContent: pairName(pair) });
  return added(panel, "div");
});
await Promise.all([
  ...data.relations.spectra.flatMap((each) => drawSpectra(byId("spectra"), each)),
  ...data.relations.steps.map((each, i) => drawSteps(stepPanels[i], each)),
]);
