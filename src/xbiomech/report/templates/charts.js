// Small line charts in SVG. Text only ever enters the page as text nodes.

const BOX = { width: 340, height: 235, left: 58, right: 326, top: 6, bottom: 200 };

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "colour") node.style.setProperty("--colour", value);
    else if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** The range of the finite values in some curves, with a margin. */
function extent(curves) {
  let [low, high] = [Infinity, -Infinity];
  for (const curve of curves) {
    for (const value of curve) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  if (low > high) return [0, 1];
  const margin = 0.05 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function ticks([low, high]) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= 6);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}

function tickText(value) {
  const isLong = value && (Math.abs(value) >= 1e5 || Math.abs(value) < 1e-3);
  return (isLong ? value.toExponential() : String(value)).replaceAll("-", "−");
}

/** Make a panel with its axes. Without `xRange`, x is the phase of the cycle. */
function chart({ title, notes = [], xLabel = index.phaseAxis, yLabel, xRange, yRange }) {
  const { width, height, left, right, top, bottom } = BOX;
  const scale = ([low, high], from, to) => (v) => from + ((v - low) / (high - low)) * (to - from);
  const x = scale(xRange ?? [0, 100], left, right);
  const y = scale(yRange, bottom, top);
  const label = (text, anchor, place) => svg("text", { "text-anchor": anchor, ...place }, text);
  const area = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  let frame = `M${left} ${top}V${bottom}H${right}`;
  for (const tick of xRange ? ticks(xRange) : [0, 25, 50, 75, 100]) {
    frame += `M${x(tick)} ${bottom}v3`;
    area.append(label(tickText(tick), "middle", { x: x(tick), y: bottom + 15 }));
  }
  for (const tick of ticks(yRange)) {
    frame += `M${left} ${y(tick)}h-3`;
    area.append(label(tickText(tick), "end", { x: left - 5, y: y(tick) + 4 }));
  }
  area.append(
    svg("path", { class: "frame", d: frame }),
    label(xLabel, "middle", { x: (left + right) / 2, y: height - 5 }),
    label(yLabel, "middle", { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)` }),
  );

  /** Trace a line that breaks at each gap. */
  function path(xs, ys) {
    const isKnown = (i) => Number.isFinite(xs[i] + ys[i]);
    const point = (i) => `${x(xs[i]).toFixed(1)} ${y(ys[i]).toFixed(1)}`;
    return xs.map((_, i) => (isKnown(i) ? (isKnown(i - 1) ? "L" : "M") + point(i) : "")).join("");
  }
  const line = (xs, ys, look) => area.appendChild(svg("path", { d: path(xs, ys), ...look }));
  const remarks = notes.map((note) => (note instanceof Node ? note : html("span", {}, note)));
  const caption = html("figcaption", {}, html("b", {}, title), " ", ...remarks);
  return { node: html("figure", { class: "panel" }, caption, area), area, x, y, path, line };
}

const legendKey = (text, look) => html("span", { ...look, class: `key ${look.class ?? ""}` }, text);
