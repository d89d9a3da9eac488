// The panels of one view: each signal's cycles, then CI2, the trend and the variability.

const INK = "#1a1a1a";
// In the order of drawing, so that the last lie on top.
const STATES = {
  plain: "Not flagged",
  lost: "Excluded",
  shared: "Flagged in another signal",
  excluded: "Excluded",
  kept: "Kept",
  stage2: "Stage 2 outlier",
  stage1: "Stage 1 outlier",
};

const decisionOn = (curve, rows) =>
  rows.find((row) => covers(row, curve.labels)) ?? fromStudyFile(curve);

function stateOf(curve, rows) {
  if (curve.stage < 0) return "lost";
  const decision = decisionOn(curve, rows);
  if (decision) return decision.action === "keep" ? "kept" : "excluded";
  if (curve.stage > 0) return `stage${curve.stage}`;
  return curve.fate === index.fates.SHARED ? "shared" : "plain";
}

function medianOf(curves) {
  return index.phase.map((_, point) => {
    const sorted = Float64Array.from(curves, (curve) => curve.values[point]).sort();
    return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 || 0;
  });
}

const orderColour = (share) => `hsl(${265 - 215 * share} 70% ${32 + 16 * share}%)`;

/** Draw one signal's cycles and limits. The result can `light` a stride and find the `nearest`. */
function signalPanel({ packet, view, strides }, s, rows, { deviations, byOrder }) {
  const own = strides.filter((stride) => stride.curves[s]);
  const whole = own.map((stride) => stride.curves[s]).filter((curve) => curve.stage >= 0);
  const median = medianOf(deviations ? whole : []);
  const centred = (values) => values.map((value, point) => value - median[point]);
  const drawn = new Map(own.map((stride) => [stride, centred(stride.curves[s].values)]));
  const first = 2 * (view * index.signals.length + s);
  const limits = [0, 1].flatMap((step) =>
    ["lower", "upper"].map((name) => centred(packet.curve(name, first + step))),
  );
  const flagged = whole.filter((curve) => curve.stage > 0).length;
  const { node, area, x, y, path, line } = chart({
    title: index.signals[s].name || "Cycles",
    notes: [`${flagged} of ${whole.length} flagged`],
    yLabel: deviations ? index.deviationAxis : index.axis,
    // The limits of a few cycles are so wide that they would flatten the curves.
    yRange: extent([...drawn.values(), ...(whole.length >= 10 ? limits.slice(2) : [])]),
  });
  const { left, right, top, bottom } = BOX;
  const inner = { x: left, y: top, width: right - left, height: bottom - top };
  const clipped = svg("svg", { ...inner, viewBox: Object.values(inner).join(" ") });
  limits.forEach((limit, i) => {
    clipped.append(line(index.phase, limit, { class: i < 2 ? "limit" : "limit second" }));
  });
  area.append(clipped);
  const states = own.map((stride) => stateOf(stride.curves[s], rows));
  for (const state of Object.keys(STATES)) {
    own.forEach((stride, i) => {
      if (states[i] !== state) return;
      const look = byOrder ? { colour: orderColour(i / (own.length - 1 || 1)) } : {};
      const marks = { class: `curve ${state}`, "data-cycle": stride.number };
      line(index.phase, drawn.get(stride), { ...marks, ...look });
    });
  }
  const lamp = area.appendChild(svg("g"));
  const pointAt = (distance) =>
    index.phase.reduce((best, p, i) => (distance(p) < distance(index.phase[best]) ? i : best), 0);

  function light(stride) {
    const values = drawn.get(stride);
    lamp.replaceChildren();
    if (!values) return;
    const d = path(index.phase, values);
    const lit = { d, class: "lit", "data-cycle": stride.number };
    lamp.append(svg("path", { d, class: "halo" }), svg("path", lit));
    const { stage, worst } = stride.curves[s];
    if (stage > 0) {
      const cy = y(values[pointAt((phase) => Math.abs(phase - worst))]);
      lamp.append(svg("circle", { class: "worst", cx: x(worst), cy, r: 3.5 }));
    }
  }

  function nearest({ clientX, clientY }) {
    const at = new DOMPoint(clientX, clientY).matrixTransform(area.getScreenCTM().inverse());
    const after = Math.max(1, index.phase.findLastIndex((phase) => x(phase) < at.x) + 1);
    const [from, to] = [after - 1, after].map((point) => x(index.phase[point]));
    const share = (at.x - from) / (to - from);
    let [best, least] = [null, 15];
    for (const [stride, values] of share < -1 ? [] : drawn) {
      const height = y(values[after - 1] * (1 - share) + values[after] * share);
      const distance = Math.abs(height - at.y);
      if (distance < least) [best, least] = [stride, distance];
    }
    return best;
  }
  return { node, area, states, light, nearest };
}

const colourOf = (dim, label) => index.colours[dim]?.[label] ?? INK;

function ci2Panel({ result, title, curve, fact, row }) {
  // Rows run over the pair, the two edges, and x and y.
  const bands = [0, 4].map((at) => [0, 1, 2, 3].map((part) => curve("curve", 8 * row + at + part)));
  const along = (xy) => bands.flatMap((band) => [band[xy], band[xy + 2]]);
  const colours = result.pair.map((label) => colourOf(result.compared, label));
  const agreement = fact("agreement");
  const { node, area, x, y, path, line } = chart({
    title,
    notes: [
      agreement === null ? "too few cycles to compare" : `${agreement.toFixed(0)}% agreement`,
      ...result.pair.map((label, i) => legendKey(label, { colour: colours[i] })),
    ],
    xLabel: result.axes[0],
    yLabel: result.axes[1],
    xRange: extent(along(0)),
    yRange: extent(along(1)),
  });
  curve("overlap", row).forEach((overlaps, i) => {
    for (const [x1, y1, x2, y2] of overlaps > 0.5 ? bands : []) {
      const corners = (one, other) => [one[i], one[i + 1], other[i + 1], other[i]];
      const d = path(corners(x1, x2), corners(y1, y2));
      area.append(svg("path", { d, class: "shade", colour: "#dedede" }));
    }
  });
  bands.forEach(([x1, y1, x2, y2], i) => {
    const look = { class: "curve", colour: colours[i] };
    line(x1, y1, look);
    line(x2, y2, look);
    const [cx, cy] = [x((x1[0] + x2[0]) / 2), y((y1[0] + y2[0]) / 2)];
    if (Number.isFinite(cx + cy)) area.append(svg("circle", { cx, cy, r: 3, fill: INK }));
  });
  return node;
}

function trendPanel({ result, title, curve, fact, row }) {
  const [slope, p] = [curve("curve", row), fact("p")];
  const digits = p?.toFixed(3) === "0.050" ? 4 : 3;
  const { node, area, x, line } = chart({
    title,
    notes: [p === null ? "not tested" : p < 0.001 ? "p < 0.001" : `p = ${p.toFixed(digits)}`],
    yLabel: result.axes[0],
    yRange: extent([slope, [0]]),
  });
  const half = (result.x[1] - result.x[0]) / 2;
  const boxes = curve("significant", row).map((significant, i) => {
    const [from, to] = [Math.max(result.x[i] - half, 0), Math.min(result.x[i] + half, 100)];
    return significant > 0.5 ? `M${x(from)} ${BOX.top}H${x(to)}V${BOX.bottom - 1}H${x(from)}z` : "";
  });
  area.append(svg("path", { d: boxes.join(""), class: "shade", colour: "#f8e2b0" }));
  line([0, 100], [0, 0], { class: "frame" });
  line(result.x, slope, { class: "curve bold", colour: INK });
  return node;
}

/** Draw the view's variability in bold, beside that of its other conditions, or else sides. */
function variabilityPanel({ result, title, curve, row }) {
  const { labels } = result.series[row];
  const hue = index.viewDims.find((dim) => dim in index.colours && dim in labels);
  const isAlike = (other) => Object.keys(labels).every((d) => d === hue || other[d] === labels[d]);
  const lines = result.series
    .flatMap((series, at) => (isAlike(series.labels) ? [{ at, label: series.labels[hue] }] : []))
    .map((each) => ({ ...each, values: curve("curve", each.at), colour: colourOf(hue, each.label) }))
    .filter(({ values }) => values.some(Number.isFinite));
  const keys = hue ? lines.map(({ label, colour }) => legendKey(label, { colour })) : [];
  const { node, line } = chart({
    title,
    notes: lines.some(({ at }) => at === row) ? keys : ["too few cycles", ...keys],
    yLabel: result.axes[0],
    yRange: extent([...lines.map(({ values }) => values), [0]]),
  });
  for (const { at, values, colour } of lines) {
    line(result.x, values, { class: at === row ? "curve bold" : "curve", colour });
  }
  return node;
}

/** Draw the series of one result that the view has a part in. */
function panelsOf(number, draw, { packet, view }) {
  const [result, shown] = [index.results[number], index.views[view].labels];
  if (result.compared in shown && !result.pair.includes(shown[result.compared])) return [];
  const isTelling = (dim) =>
    !(dim in shown) && new Set(result.series.map(({ labels }) => labels[dim])).size > 1;
  const dims = Object.keys(result.series[0].labels).filter(
    (dim) => dim === "coupling" || isTelling(dim),
  );
  return result.series.flatMap(({ labels }, row) => {
    if (!overlap({ ...result.fixed, ...labels }, shown)) return [];
    return draw({
      result,
      row,
      title: [result.title, ...dims.map((dim) => labels[dim])].join(" · "),
      curve: (name, at) => packet.curve(name + number, at),
      fact: (name) => packet.facts[name + number][row],
    });
  });
}

/** Give each kind of result a grid of its own, so that the trends lie below their signals. */
function resultPanels(shown) {
  const kinds = { trend: trendPanel, ci2: ci2Panel, variability: variabilityPanel };
  return Object.entries(kinds).map(([kind, draw]) => {
    const own = index.results.flatMap((r, i) => (r.kind === kind ? panelsOf(i, draw, shown) : []));
    return html("div", { class: "panels" }, ...own);
  });
}
