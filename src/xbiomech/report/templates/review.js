// The review: which view and stride are shown, and what the controls and keys do.

const KEYS_HINT =
  "← → flagged cycles, worst first. Shift ← → recordings. Comma and full stop: every cycle.";
const NOT_FLAGGED = "not flagged";
let shown = null; // The view: its entry in the queue, packet and strides.
let chosen = null; // The stride that a decision would be about.
let pointed = null; // The stride under the pointer, which is lit in place of the chosen one.
let panels = [];
let armed = null; // The action that Enter takes in the reason's field.
let turns = Promise.resolve();

/** Take steps one after another, so that keys pressed while a packet opens are not lost. */
function inTurn(step) {
  turns = turns.then(step).catch((error) => {
    byId("fault").textContent = `The review failed. It needs a browser of 2023 or later. ${error}`;
    byId("fault").hidden = false;
    console.error(error);
  });
}

const curvesOf = (stride) => stride.curves.filter(Boolean);
const excessOf = (stride) => Math.max(0, ...curvesOf(stride).map((c) => c.stage > 0 && c.excess));
const worstFirst = () => shown.strides.filter(excessOf).sort((a, b) => excessOf(b) - excessOf(a));
const rowsShown = () => currentRows().filter((row) => overlap(row, shown.labels));
const isEdited = (stride) =>
  [...edits].some(([key, row]) => !stale.has(key) && overlap(row ?? applied.get(key), stride.labels));

async function show(entry, pick = () => worstFirst()[0]) {
  const [place, view] = entry;
  const packet = shown?.place === place ? shown.packet : await unpack(place);
  const labels = { participant: index.participants[place], ...index.views[view].labels };
  shown = { entry, place, view, labels, packet, strides: stridesOf(packet, place, view) };
  chosen = pick() ?? shown.strides[0];
  for (const select of byId("choices").querySelectorAll("select")) select.value = labels[select.name];
  const name = [labels.participant, index.views[view].name].filter(Boolean).join(" · ");
  const counts = html("span", { class: "quiet" }, `${entry[2]} of ${entry[3]} flagged`);
  byId("shown").replaceChildren(name, " ", html("small", {}, counts));
  byId("rank").textContent = `${index.queue.indexOf(entry) + 1} of ${index.queue.length}, worst first`;
  byId("results").replaceChildren(...resultPanels(shown));
  drawCycles();
}

function drawCycles() {
  const rows = rowsShown();
  const options = { deviations: byId("deviations").checked, byOrder: byId("order").checked };
  const present = [...index.signals.keys()].filter((s) => shown.strides.some((x) => x.curves[s]));
  panels = present.map((s) => signalPanel(shown, s, rows, options));
  for (const { area, nearest } of panels) {
    area.onpointermove = (event) => point(nearest(event), event);
    area.onpointerleave = () => point(null);
    area.onclick = (event) => choose(nearest(event) ?? chosen);
  }
  byId("signals").replaceChildren(...panels.map(({ node }) => node));
  const states = Object.keys(STATES).filter((s) => panels.some((panel) => panel.states.includes(s)));
  const keys = options.byOrder
    ? ["First", "Middle", "Last"].map((text, i) => legendKey(text, { colour: orderColour(i / 2) }))
    : states.map((state) => legendKey(STATES[state], { class: state }));
  keys.push(legendKey("Stage 1 limits", { class: "limit" }));
  keys.push(legendKey("Stage 2 limits", { class: "limit second" }));
  byId("legend").replaceChildren(...keys.flatMap((key) => [key, " "]));
  byId("strip").replaceChildren(...shown.strides.map((stride) => chip(stride, rows)));
  choose(chosen);
}

function chip(stride, rows) {
  const own = curvesOf(stride).map((curve) => stateOf(curve, rows));
  const state = Object.keys(STATES).findLast((name) => own.includes(name));
  const attributes = {
    class: isEdited(stride) ? `${state} pending` : state,
    "aria-label": `Cycle ${stride.number}: ${STATES[state]}`,
    tabindex: -1,
    onclick: () => choose(stride),
    onpointermove: (event) => point(stride, event),
    onpointerleave: () => point(null),
  };
  return html("button", attributes, stride.number);
}

/** Say why a curve was flagged or lost, and what was decided. */
function verdictOn(curve, rows) {
  const { fate, stage, excess, worst } = curve;
  const words = [];
  if (stage > 0) {
    words.push(`stage ${stage} outlier, ${excess} × the limit at ${worst}%`);
    if (fate === index.fates.USED) words.push("used");
  } else if (fate in index.losses && fate !== index.fates.EXCLUDED) {
    words.push(`excluded (${index.losses[fate].replace(/ \(.*/, "")})`);
  }
  const decision = decisionOn(curve, rows);
  if (decision) {
    const where = decision.inStudyFile ? " in the study file" : "";
    words.push(`${decision.action === "keep" ? "kept" : "excluded"}${where}: ${decision.reason}`);
  }
  return words.join("; ") || NOT_FLAGGED;
}

function described(stride) {
  const { number, file, start, duration } = stride;
  const time = start === null ? "" : `${start.toFixed(2)} to ${(start + duration).toFixed(2)} s`;
  const facts = [file, time, isEdited(stride) && "changed since the results"].filter(Boolean);
  const [rows, alike] = [rowsShown(), new Map()];
  for (const curve of curvesOf(stride)) {
    const verdict = verdictOn(curve, rows);
    alike.set(verdict, [...(alike.get(verdict) ?? []), curve.name]);
  }
  const isMixed = alike.size > 1;
  if (isMixed) alike.delete(NOT_FLAGGED);
  const named = (names) => (isMixed ? `${names.join(", ")}: ` : "");
  return [
    html("p", {}, html("b", {}, `Cycle ${number}`), facts.map((fact) => ` · ${fact}`).join("")),
    ...[...alike].map(([verdict, names]) => html("p", {}, named(names) + verdict)),
  ];
}

function point(stride, event) {
  const tip = byId("tip");
  pointed = stride;
  for (const panel of panels) panel.light(stride ?? chosen);
  tip.hidden = !stride;
  if (!stride) return;
  tip.replaceChildren(...described(stride));
  const beside = (at, size, room) => (at + size + 32 < room ? at + 16 : Math.max(0, at - size - 16));
  tip.style.left = `${beside(event.clientX, tip.offsetWidth, innerWidth)}px`;
  tip.style.top = `${beside(event.clientY, tip.offsetHeight, innerHeight)}px`;
}

function choose(stride) {
  chosen = stride;
  point(null);
  [...byId("strip").children].forEach((button, i) => {
    button.setAttribute("aria-pressed", shown.strides[i] === stride);
  });
  byId("about").replaceChildren(...described(stride));
  const isLost = curvesOf(stride).every((curve) => curve.stage < 0);
  byId("keep").disabled = byId("exclude").disabled = isLost;
  byId("undo").disabled = !currentRows().some((row) => overlap(row, stride.labels));
  arm(null);
}

function hint(text, isRefusal = false) {
  byId("hint").textContent = text;
  byId("hint").classList.toggle("refused", isRefusal);
}

function arm(action) {
  armed = action;
  for (const name of ["keep", "exclude"]) byId(name).classList.toggle("armed", name === action);
  hint(action ? `Give a reason. Enter will ${action} cycle ${chosen.number}; Esc will not.` : KEYS_HINT);
  if (!action) return byId("reason").blur();
  byId("reason").focus();
  byId("reason").select();
}

/** Record a decision on the chosen stride, and tell whether that could be done. */
function take(action) {
  const reason = byId("reason").value.trim();
  if (!reason) return arm(action);
  const signal = index.signals[byId("scope").value]?.labels;
  const row = { action, ...chosen.labels, ...signal, reason, file: chosen.file, check: chosen.check };
  const whole = curvesOf(chosen).filter((curve) => curve.stage >= 0);
  const refusal = whole.some((curve) => covers(row, curve.labels))
    ? decide(row, whole)
    : "This signal has no whole curve in this cycle.";
  if (refusal) return hint(refusal, true);
  refresh();
  return true;
}

function undo(keys) {
  for (const key of keys) setEdit(key, stale.has(key) || edits.get(key) === null ? applied.get(key) : null);
  saveEdits();
  refresh();
}

function refresh() {
  drawCycles();
  drawDecisions();
}

function decisionLine([key, edit]) {
  const row = edit ?? applied.get(key);
  let status = edits.has(key) ? "Not yet in the results" : "In the results";
  if (!edit) status = "Undone, but still in the results";
  if (stale.has(key)) status = "Made on other data or numbers, so not downloaded";
  const entry = !stale.has(key) && viewOf(row);
  const open = () => show(entry, () => shown.strides.find((s) => overlap(row, s.labels)));
  const name = DIMS.filter((dim) => row[dim] && dim !== "cycle").map((dim) => row[dim]).join(" · ");
  const cells = [
    row.action,
    entry ? html("a", { href: "#review", onclick: () => inTurn(open) }, name) : name,
    row.cycle,
    row.reason,
  ].map((cell) => html("td", {}, cell));
  const button = html("button", { onclick: () => undo([key]) }, edit ? "Undo" : "Restore");
  const state = html("td", { class: edits.has(key) ? "pending" : "" }, status);
  return html("tr", {}, ...cells, state, html("td", {}, button));
}

function drawDecisions() {
  const lines = [...new Map([...applied, ...edits])].reverse().map(decisionLine);
  const headings = ["Decision", "Applies to", "Cycle", "Reason", "State", ""];
  const head = html("thead", {}, html("tr", {}, ...headings.map((text) => html("th", {}, text))));
  byId("decisions").replaceChildren(...(lines.length ? [head, html("tbody", {}, ...lines)] : []));
  const count = edits.size - stale.size;
  const unsaved = isStored ? "" : " This browser cannot store them: download before you leave.";
  byId("pending").textContent = count
    ? `${count} not yet in the results.${unsaved}`
    : "None is waiting for a run.";
  byId("pending").classList.toggle("some", count > 0);
  byId("download").disabled = !count && !applied.size;
  const reasons = new Set(currentRows().map((row) => row.reason));
  byId("reasons").replaceChildren(...[...reasons].map((value) => html("option", { value })));
}

async function stepView(by) {
  const entry = index.queue[index.queue.indexOf(shown.entry) + by];
  if (entry) await show(entry);
}

async function stepFlagged(by) {
  const flagged = worstFirst();
  const next = flagged[flagged.includes(chosen) ? flagged.indexOf(chosen) + by : 0];
  if (next) return choose(next);
  const at = index.queue.indexOf(shown.entry);
  const beyond = by > 0 ? index.queue.slice(at + 1) : index.queue.slice(0, at).reverse();
  const entry = beyond.find(([, , count]) => count);
  if (!entry) return hint(`There is no flagged cycle ${by > 0 ? "after" : "before"} this one.`);
  await show(entry, () => worstFirst().at(by > 0 ? 0 : -1));
}

/** Show the view that has the `wanted` labels, and as many of the present ones as can be. */
async function go(wanted) {
  const labelsOf = ([place, view]) => ({
    participant: index.participants[place],
    ...index.views[view].labels,
  });
  const likeness = (entry) =>
    Object.entries(labelsOf(entry)).reduce((sum, [dim, label]) => 2 * sum + (label === shown.labels[dim]), 0);
  const fitting = index.queue.filter((entry) => covers(wanted, labelsOf(entry)));
  const [entry] = fitting.sort((a, b) => likeness(b) - likeness(a));
  await show(entry ?? shown.entry);
  if (!entry) hint(`The review has no cycles of ${Object.values(wanted)}.`, true);
}

function onKey(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  if (target === byId("reason")) {
    if (key === "Escape") arm(null);
    if (key === "Enter" && !armed) hint("Choose Keep or Exclude.", true);
    if (key === "Enter" && armed) inTurn(() => take(armed) && excessOf(chosen) && stepFlagged(1));
    return;
  }
  const { top, bottom } = byId("viewer").getBoundingClientRect();
  if (top > innerHeight || bottom < 0 || target.matches("select, .rows")) return;
  const step = event.shiftKey ? stepView : stepFlagged;
  const stepCycle = (by) => choose(shown.strides[shown.strides.indexOf(chosen) + by] ?? chosen);
  // A key decides on the cycle that is lit.
  const onLit = (act) => () => {
    choose(pointed ?? chosen);
    act();
  };
  const action = {
    arrowright: () => step(1),
    arrowleft: () => step(-1),
    ".": () => stepCycle(1),
    ",": () => stepCycle(-1),
    k: onLit(() => byId("keep").disabled || arm("keep")),
    x: onLit(() => byId("exclude").disabled || arm("exclude")),
    u: onLit(() => byId("undo").click()),
    d: () => byId("deviations").click(),
    o: () => byId("order").click(),
  }[key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  inTurn(action);
}

function chooser(name, labels) {
  const options = [...new Set(labels)].map((value) => html("option", { value }, value));
  const onchange = ({ target }) => {
    const wanted = { [name]: target.value };
    inTurn(() => go(wanted));
    // The arrow keys belong to the review again, unless they are what is being used here.
    if (target.matches(":hover")) target.blur();
  };
  const select = html("select", { name, onchange }, ...options);
  return html("label", {}, `${name[0].toUpperCase()}${name.slice(1)} `, select);
}

async function start() {
  const places = [...new Set(index.queue.map(([place]) => place))].sort((a, b) => a - b);
  byId("choices").append(
    chooser("participant", places.map((place) => index.participants[place])),
    ...index.viewDims.map((dim) => chooser(dim, index.views.map(({ labels }) => labels[dim]))),
  );
  byId("scope").append(
    html("option", { value: "" }, "in every signal"),
    ...index.signals.map(({ name }, value) => html("option", { value }, `in ${name} only`)),
  );
  byId("scope").hidden = index.signals.length < 2;
  byId("how").textContent = isCsv
    ? `Save the download as ${index.table}, in place of the earlier one, and run the study again.`
    : 'Save the download beside the study file, write decisions = "decisions.csv" under [data], ' +
      "and run the study again.";
  const clicks = {
    "previous-view": () => stepView(-1),
    "next-view": () => stepView(1),
    previous: () => stepFlagged(-1),
    next: () => stepFlagged(1),
    keep: () => take("keep"),
    exclude: () => take("exclude"),
    undo: () => undo(currentRows().filter((row) => overlap(row, chosen.labels)).map(keyOf)),
    deviations: drawCycles,
    order: drawCycles,
    download,
  };
  for (const [id, step] of Object.entries(clicks)) byId(id).onclick = () => inTurn(step);
  for (const link of document.querySelectorAll("a[data-participant]")) {
    link.onclick = () => inTurn(() => go({ participant: link.dataset.participant }));
  }
  store(EDITION_KEY, EDITION);
  await loadEdits();
  await show(index.queue[0]);
  drawDecisions();
  byId("viewer").hidden = false;
  addEventListener("keydown", onKey);
  // Another tab has the same page open.
  addEventListener("storage", ({ key }) => {
    if (!closeIfOutdated() && key === STORAGE_KEY) inTurn(() => loadEdits().then(refresh));
  });
}

if (index) inTurn(start);
