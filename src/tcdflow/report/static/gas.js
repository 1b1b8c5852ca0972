// CO2 under the waveforms and the trends: the signal, and each valid breath's end-tidal value.

const gases = await Promise.all(
  (data.protocol?.gases ?? []).map(async (gas) => ({ ...gas, ...(await unpackAll(gas.arrays)) })),
);

/** Rows for `drawStack`. Without `pixels`, the end-tidal values alone. */
function gasRows(start, end, pixels) {
  return gases.filter((gas) => pixels || gas.time.length).map((gas) => {
    const shown = between(search(gas.time, start), search(gas.time, end));
    const line = pixels ? outline(gas, start, end, pixels) : { x: [], y: [] };
    const levels = {
      name: "End-tidal CO₂",
      x: shown.map((i) => gas.time[i]),
      y: shown.map((i) => gas.level[i]),
      mode: "markers",
      marker: { color: COLOURS.repaired, size: shown.length > 60 ? 4 : 7 },
      hovertemplate: "End-tidal CO₂: %{y:.3~r} at %{x:.1f} s<extra></extra>",
    };
    const signal = { ...line, mode: "lines", line: { color: "#5d7183", width: 1 }, hoverinfo: "skip" };
    return { title: channelTitle(gas), height: 90, traces: [signal, levels], axis: { range: fittedRange(levels.y, line.y) } };
  });
}
