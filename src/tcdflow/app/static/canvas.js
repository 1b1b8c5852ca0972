// Paints the traces that lanes.js makes for Plotly. Plotly itself is too slow to follow a drag.

const FONT = getComputedStyle(document.body).fontFamily;
const unescaped = (text) => text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

/** Corners of each symbol, for a size of 2. */
const SYMBOLS = {
  "triangle-up": [[0, -1.1], [1.15, 0.8], [-1.15, 0.8]],
  "triangle-down": [[0, 1.1], [1.15, -0.8], [-1.15, -0.8]],
  diamond: [[0, -1.3], [1.3, 0], [0, 1.3], [-1.3, 0]],
  x: [[0, -0.5], [0.6, -1.1], [1.1, -0.6], [0.5, 0], [1.1, 0.6], [0.6, 1.1], [0, 0.5], [-0.6, 1.1], [-1.1, 0.6], [-0.5, 0], [-1.1, -0.6], [-0.6, -1.1]],
};
const HATCHES = { "/": "M0 10L10 0", "\\": "M0 0L10 10", x: "M0 10L10 0M0 0L10 10", "-": "M0 5H10", "|": "M5 0V10", ".": "M4 5H6" };
const tiles = new Map();

function hatchTile({ shape, fgcolor }) {
  if (!tiles.has(shape + fgcolor)) {
    const context = Object.assign(document.createElement("canvas"), { width: 10, height: 10 }).getContext("2d");
    context.strokeStyle = fgcolor;
    context.stroke(new Path2D(HATCHES[shape]));
    tiles.set(shape + fgcolor, context.canvas);
  }
  return tiles.get(shape + fgcolor);
}

/** The canvas in an element, cleared, with `start` to `end` across it inside the report's margins. */
class Plot {
  constructor(element, [start, end], left = MARGIN.l) {
    const [canvas, scale] = [element.querySelector("canvas"), devicePixelRatio];
    [this.left, this.right, this.height] = [left, element.clientWidth - MARGIN.r, element.clientHeight];
    const [width, height] = [element.clientWidth, this.height].map((size) => Math.round(size * scale));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.context = canvas.getContext("2d");
    this.context.setTransform(scale, 0, 0, scale, 0, 0);
    this.context.clearRect(0, 0, element.clientWidth, this.height);
    this.x = (time) => left + ((time - start) / (end - start)) * (this.right - left);
    this.band([0, 1]);
  }

  /** From here on, these values span this part of the height. */
  band([low, high], top = 0, height = this.height) {
    this.y = (value) => top + ((high - value) / (high - low)) * height;
    return this;
  }

  text(text, x, y, { align = "center", color = MUTED, size = 11 } = {}) {
    Object.assign(this.context, { font: `${size}px ${FONT}`, fillStyle: color, textAlign: align, textBaseline: "middle" });
    this.context.fillText(text, x, y);
  }

  /** Grid lines and labels at a few round values. */
  levels([low, high], count) {
    const least = (high - low) / (count + 1);
    const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
    for (const i of step ? between(Math.ceil(low / step), Math.floor(high / step) + 1) : []) {
      const y = this.y(i * step);
      this.context.fillStyle = AXIS.gridcolor;
      this.context.fillRect(this.left, Math.round(y), this.right - this.left, 1);
      if (y > 5 && y < this.height - 5) this.text(Number((i * step).toPrecision(6)), this.left - 5, y, { align: "right" });
    }
  }

  paint(traces) {
    const { context } = this;
    context.save();
    context.beginPath();
    context.rect(this.left, 0, this.right - this.left, this.height);
    context.clip();
    for (const trace of traces) {
      if (trace.fill) this.#area(trace);
      if (trace.mode.includes("lines")) this.#line(trace);
      if (trace.mode.includes("markers")) this.#markers(trace);
      if (trace.mode.includes("text")) this.#labels(trace);
    }
    context.restore();
  }

  #path({ x, y }) {
    this.context.beginPath();
    for (let i = 0; i < x.length; i++) {
      if (Number.isFinite(y[i])) this.context[Number.isFinite(y[i - 1]) ? "lineTo" : "moveTo"](this.x(x[i]), this.y(y[i]));
    }
  }

  #area(trace) {
    this.#path(trace);
    const hatch = trace.fillpattern?.shape && this.context.createPattern(hatchTile(trace.fillpattern), "repeat");
    for (const style of [trace.fillcolor, hatch].filter(Boolean)) {
      this.context.fillStyle = style;
      this.context.fill();
    }
  }

  #line(trace) {
    const { color, width = 1, dash } = trace.line;
    this.#path(trace);
    Object.assign(this.context, { strokeStyle: color, lineWidth: width, lineJoin: "bevel" });
    this.context.setLineDash(dash ? [4, 3] : []);
    this.context.stroke();
    this.context.setLineDash([]);
  }

  #markers({ x, y, marker: { symbol = "circle", color, size } }) {
    const [{ context }, corners, half] = [this, SYMBOLS[symbol.replace("-open", "")], size / 2];
    Object.assign(context, { fillStyle: color, strokeStyle: color, lineWidth: 1.8 });
    x.forEach((time, i) => {
      const [across, down] = [this.x(time), this.y(y[i])];
      context.beginPath();
      if (corners) for (const [dx, dy] of corners) context.lineTo(across + dx * half, down + dy * half);
      else context.arc(across, down, half, 0, 2 * Math.PI);
      context.closePath();
      context[symbol.endsWith("-open") ? "stroke" : "fill"]();
    });
  }

  #labels({ x, y, text, textposition, textfont }) {
    const [align, right, down] = textposition === "middle right" ? ["left", 3, 1] : ["center", 0, 9];
    x.forEach((time, i) => {
      const color = Array.isArray(textfont.color) ? textfont.color[i] : textfont.color;
      this.text(unescaped(text[i]), this.x(time) + right, this.y(y[i]) + down, { align, color });
    });
  }
}

const uprights = (times, [low, high], line) => ({
  mode: "lines",
  x: times.flatMap((time) => [time, time, null]),
  y: times.flatMap(() => [low, high, null]),
  line,
});
