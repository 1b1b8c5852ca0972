// What every page needs: its data, and one look for all charts.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** The inverse of `pack` in packing.py. */
async function unpack({ step, data, words }, Values = Float64Array) {
  const MISSING = -(1 << 29);
  const bytes = await inflate(data);
  const n = bytes.length / 4;
  const values = new Values(n);
  for (let i = 0, whole = 0; i < n; i++) {
    const zigzag =
      bytes[i] | (bytes[n + i] << 8) | (bytes[2 * n + i] << 16) | (bytes[3 * n + i] << 24);
    whole += (zigzag >>> 1) ^ -(zigzag & 1);
    values[i] = whole === MISSING ? NaN : whole * step;
  }
  return words ? Array.from(values, (place) => words[place]) : values;
}

/** Plotly reads its texts as markup, so any that comes from a file goes through this. */
function plain(text, longest = Infinity) {
  const letters = [...text.replace(/[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, " ")];
  const kept = letters.length > longest ? [...letters.slice(0, longest - 1), "…"] : letters;
  return kept.join("").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** A table too wide for a phone becomes cards, in which page.css heads each number. */
function fitTables() {
  for (const table of document.querySelectorAll(".scroll > table")) {
    table.classList.remove("stacked");
    if (innerWidth > 800 || table.offsetWidth <= table.parentElement.clientWidth + 1) continue;
    table.classList.add("stacked");
    const headings = [...(table.tHead?.rows[0].cells ?? [])].map((cell) => cell.textContent.trim());
    for (const row of table.querySelectorAll("tbody tr")) {
      // A row that is short of cells shares its first ones with the row above.
      let column = headings.length - [...row.cells].reduce((sum, cell) => sum + cell.colSpan, 0);
      for (const cell of row.cells) {
        cell.dataset.heading = headings[column] ?? "";
        cell.classList.toggle("blank", !cell.textContent.trim());
        column += cell.colSpan;
      }
    }
  }
}
fitTables();
addEventListener("resize", fitTables);
addEventListener("toggle", fitTables, true);

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const tint = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");
const digits = (value) => String(Number(value.toPrecision(3)));

const MUTED = "#55626f";
const AXIS = { gridcolor: "#e8ecf0", linecolor: "#c4cdd6", zeroline: false, ticklabelstandoff: 3, fixedrange: true };
const LEGEND = { orientation: "h", x: 0, itemclick: false, itemdoubleclick: false };

function draw(element, traces, layout) {
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED },
    hoverlabel: { bgcolor: "#fff", bordercolor: "#9aa5b1", font: { color: COLOURS.signal }, align: "left" },
    hovermode: "closest",
    showlegend: false,
  };
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
  element.style.height = `${layout.height}px`;
  return Plotly.react(element, traces, { ...look, ...layout }, config);
}
