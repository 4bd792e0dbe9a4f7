// The page's state, and its conversation with the server.

import { draw } from "./charts.js";
import { Control, element } from "./controls.js";

const $ = (id) => document.getElementById(id);
const opening = await (await fetch("opening.json")).json();
const state = { text: "", controls: [], unit: "day", start: opening.start, run: null, pinned: null, upload: null, reading: null, fit: null, outlook: null };
const share = new Control({ name: "reported", top: 1, meaning: "the share of cases that the counts show" }, 1, 1, false, moved);
const from = new Control({ name: "from", top: 100, meaning: "when it starts" }, 20, 1, null, moved);
const strength = new Control({ name: "strength", top: 1, meaning: "the share of transmission that it stops" }, 0.5, 1, null, moved);
const intervention = () => ($("intervenes").checked && state.transmission ? { time: from.value, strength: strength.value } : null);

// Each question has a counter, so that a late reply never overwrites a newer one.
const turns = {};
const outdate = (question) => (turns[question] = (turns[question] ?? 0) + 1);

async function ask(question, request) {
  const turn = outdate(question);
  let answer;
  try {
    answer = await (await fetch(`api/${question}`, { method: "POST", body: JSON.stringify(request) })).json();
  } catch {
    answer = { error: "The explorer's server does not answer. Start it again with: kermack explore" };
  }
  return turn === turns[question] ? answer : null;
}

function say(id, text) {
  $(id).textContent = text ?? "";
  $(id).hidden = !text;
}

function warn(id, warnings) {
  const line = ([code, message]) => element("p", { className: "warning" }, element("strong", {}, `${code}. `), message);
  $(id).replaceChildren(...warnings.map(line));
}

function request() {
  const values = Object.fromEntries(state.controls.map((control) => [control.name, control.value]));
  const { x } = points() ?? {};
  return {
    text: state.text, values, start: state.start, dynamics: $("dynamics").value, span: Number($("span").value),
    changes: state.fit?.changes, intervention: intervention(),
    counted: x && $("kind").value && { kind: $("kind").value, interval: x.at(-1) - (x.at(-2) ?? 0), share: share.value },
    ...(state.atLeast === undefined ? {} : { at_least: state.atLeast }),
  };
}

function dataRequest() {
  const options = {};
  for (const field of $("reading").querySelectorAll("[name]")) {
    options[field.name] = field.type === "checkbox" ? field.checked : field.value.trim();
  }
  options.year = Number(options.year);
  options.where = options.where ? options.where.split(";").map((part) => part.trim()) : null;
  const column = state.reading?.columns[$("column").value]?.[0];
  return { ...state.upload, options, column, kind: $("kind").value };
}

// The counts on the model's clock. A fit knows where they lie; before that, they start at its start.
function points() {
  const { reading, fit } = state;
  if (!reading) return null;
  const [name, y] = reading.columns[$("column").value];
  const scale = reading.unit ? reading.days_in[reading.unit] / reading.days_in[state.unit] : 1;
  if (fit) return { name, scale, x: fit.band.time, y: fit.band.observed };
  return { name, scale, x: reading.days.map((time) => time * scale), y };
}

// The date of time 0, where there is a calendar.
const origin = () => [state.start, state.reading?.first].find((when) => typeof when === "string");

function onAxis(time) {
  if (!origin()) return time;
  const days = time * opening.days_in[state.unit];
  return new Date(Date.parse(origin().slice(0, 10)) + days * 86_400_000).toISOString().slice(0, 16);
}

const dataSpan = () => (state.reading ? Math.ceil(1.25 * (points().x.at(-1) - Math.min(points().x[0], 0))) || 1 : 0);

function show() {
  $("counts").hidden = !state.reading;
  $("figures").hidden = Boolean(state.fit?.failed && state.fit.current);
  $("clear").hidden = !state.upload;
  $("intervention").hidden = !state.transmission;
  $("intervention-controls").hidden = !intervention();
  from.meaning.textContent = origin() ? `it starts on ${onAxis(from.value).slice(0, 10)}` : `the ${state.unit} on which it starts`;
  if (state.run) draw({ ...state, points: points(), origin: origin(), onAxis, intervention: intervention() });
  $("command").textContent = state.fit?.current ? state.fit.command : (state.run?.command ?? "");
}

// One run is under way at a time. Moves made meanwhile lead to one more, with the latest values.
let running = false;
let wanted = false;

async function run() {
  wanted = true;
  if (running) return;
  running = true;
  while (wanted) {
    wanted = false;
    const asked = request();
    const answer = await ask("run", asked);
    if (!answer) continue;
    say("error", answer.error);
    $("view").classList.toggle("stale", Boolean(answer.error));
    if (answer.error) continue;
    state.run = answer;
    if (asked.at_least !== undefined && !wanted) {
      $("span").value = Math.ceil(answer.times.at(-1) - answer.times[0]);
      state.atLeast = undefined;
    }
    if (from.top !== answer.times.at(-1)) {
      from.top = answer.times.at(-1);
      from.set(intervention() ? from.value : Math.round(from.top / 5));
    }
    const figure = ([label, value, detail]) =>
      element("div", {}, element("dt", {}, label), element("dd", { className: "value" }, value), element("dd", { className: "detail", title: detail }, detail));
    $("figures").replaceChildren(...answer.figures.map(figure));
    warn("warnings", answer.warnings);
    show();
  }
  running = false;
  if ($("status").textContent === "Starting…") $("status").textContent = "";
}

function moved() {
  if (state.fit) state.fit.current = false;
  run();
}

function forgetFit() {
  outdate("fit");
  outdate("forecast");
  state.fit = state.outlook = null;
  $("fitted").hidden = $("judged").hidden = $("outlook").hidden = true;
  $("status").textContent = "";
  $("fit").disabled = $("forecast").disabled = !(state.reading && $("kind").value);
}

function numberLines(bad) {
  const count = $("text").value.split("\n").length;
  const number = (_, k) => [k + 1 === bad ? element("mark", {}, String(k + 1)) : String(k + 1), "\n"];
  $("lines").replaceChildren(...Array.from({ length: count }, number).flat());
  $("text").rows = count + 1;
  $("text").ariaInvalid = String(Boolean(bad));
}

// `kept` are values to carry over, where the text gives none of its own.
async function useText(kept) {
  const text = $("text").value;
  $("built-in").value = Object.keys(opening.models).find((name) => opening.models[name].trim() === text.trim()) ?? "";
  const answer = await ask("controls", { text });
  if (!answer) return;
  say("model-error", answer.error);
  numberLines(answer.line);
  $("view").classList.toggle("stale", Boolean(answer.error));
  if (answer.error) return;
  const valueOf = (control) => (control.given ? control.value : (kept[control.name] ?? control.value));
  const sizes = answer.controls.filter((control) => control.size);
  const people = Math.max(...sizes.map(valueOf), 1);
  const isFree = (control) => control.free && !(control.size && Object.hasOwn(opening.values, control.name));
  state.controls = answer.controls.map((control) => new Control(control, valueOf(control), people, isFree(control), moved));
  $("controls").replaceChildren(...state.controls.map((control) => control.node));
  $("equations").textContent = answer.equations.join("\n");
  Object.assign(state, { text, unit: answer.unit, transmission: answer.transmission });
  $("span-label").textContent = `Length (${answer.unit}s)`;
  outdate("run");
  forgetFit();
  state.atLeast = dataSpan();
  await run();
}

async function readData() {
  if (!state.upload) return;
  const before = state.reading?.columns[$("column").value]?.[0];
  const answer = await ask("read", { data: dataRequest() });
  if (!answer) return;
  say("data-error", answer.error);
  if (answer.error) $("reading").open = true;
  state.reading = answer.error ? null : answer;
  $("facts").textContent = answer.error ? "" : `${state.upload.name}: ${answer.facts}`;
  const option = ([name], k) => element("option", { value: k, selected: name === before }, name);
  $("column").replaceChildren(...(answer.columns ?? []).map(option));
  $("column").disabled = $("kind").disabled = !state.reading;
  forgetFit();
  if (state.reading) {
    $("span").value = dataSpan();
    Object.assign(state, { start: null, atLeast: undefined });
  }
  moved();
}

function clearData() {
  outdate("read");
  Object.assign(state, { upload: null, reading: null, start: opening.start, atLeast: 0 });
  $("file").value = $("facts").textContent = $("kind").value = "";
  $("column").replaceChildren();
  $("column").disabled = $("kind").disabled = true;
  say("data-error");
  forgetFit();
  moved();
}

function useFile(file) {
  if (!file) return;
  if (file.size > opening.most_upload) {
    say("data-error", `${file.name} is too large: the page takes up to ${opening.most_upload / 1e6} MB. The command reads larger files.`);
    return;
  }
  const reader = new FileReader();
  reader.onerror = () => say("data-error", `${file.name} could not be read.`);
  reader.onload = () => {
    state.upload = { name: file.name, content: reader.result.split(";base64,")[1] ?? "" };
    $("kind").value = "";
    readData();
  };
  reader.readAsDataURL(file);
}

function fitRequest() {
  const free = state.controls.filter((control) => control.tick.checked).map((control) => control.name);
  const seen = { reporting: share.value, under_reported: share.tick.checked };
  return { ...request(), ...seen, free, data: dataRequest(), varies: $("varies").checked, by_chance: $("by-chance").checked };
}

async function forecast() {
  $("status").textContent = "Forecasting…";
  const answer = await ask("forecast", { ...fitRequest(), ahead: Number($("ahead").value) });
  if (!answer) return;
  $("status").textContent = "";
  say("data-error", answer.error);
  if (answer.error) return;
  state.outlook = answer;
  $("outlook-text").textContent = answer.text;
  $("outlook-command").textContent = answer.command;
  warn("outlook-warnings", answer.warnings);
  $("outlook").hidden = false;
  show();
}

async function fit(asked) {
  $("status").textContent = "Fitting…";
  const answer = await ask("fit", asked);
  if (!answer) return;
  $("status").textContent = answer.error ? "" : "Fitted.";
  say("data-error", answer.error);
  if (answer.error) return;
  Object.assign(state, { fit: { ...answer, asked, current: true }, start: answer.start });
  for (const control of state.controls) control.set(answer.values[control.name] ?? control.value);
  const row = (cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  $("estimates").tBodies[0].replaceChildren(...answer.estimates.map(row));
  $("matched").textContent = `${asked.data.column} was matched to ${answer.matched}.`;
  const [grade, text, favoured] = answer.verdict;
  Object.assign($("verdict"), { textContent: text, className: grade === "sound" ? "" : "warning" });
  $("take").hidden = !favoured || Boolean(asked.favoured);
  $("estimates-title").textContent = grade === "failed" ? "Estimates of the fit that failed" : "Estimates";
  share.set(answer.reporting ?? (asked.under_reported ? 1 : share.value));
  if (asked.favoured) {
    $("estimates-title").textContent = "Estimates of the favoured fit";
    Object.assign($("verdict"), { textContent: `This is now the favoured fit (${answer.favours}). Of the first: ${text}`, className: "" });
    share.tick.checked = answer.reporting !== null;
    $("varies").checked = answer.changes.length > 0;
    $("by-chance").checked = answer.by_chance;
  }
  state.fit.failed = grade === "failed" && !asked.favoured;
  warn("fit-warnings", answer.warnings);
  $("fitted").hidden = $("judged").hidden = false;
  run();
}

async function download(what) {
  $("status").textContent = `Making the ${what}…`;
  const fitted = what === "report" && state.fit?.current;
  const answer = await ask("download", { ...(fitted ? state.fit.asked : request()), what, fitted });
  if (!answer) return;
  $("status").textContent = "";
  if (answer.error) return say("error", answer.error);
  const href = URL.createObjectURL(new Blob([answer.text], { type: "application/octet-stream" }));
  element("a", { href, download: answer.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function copy() {
  try {
    await navigator.clipboard.writeText($("command").textContent);
    $("status").textContent = $("built-in").value ? "Copied." : "Copied. Download the model too, which the command reads.";
  } catch {
    getSelection().selectAllChildren($("command"));
    $("status").textContent = "The command is selected: copy it with the keyboard.";
  }
}

function pin(pinned) {
  state.pinned = pinned;
  $("unpin").disabled = !pinned;
  show();
}

let typing;
const on = (id, event, handler) => $(id).addEventListener(event, handler);
on("side", "submit", (event) => event.preventDefault());
on("text", "input", () => {
  numberLines();
  outdate("controls");
  clearTimeout(typing);
  typing = setTimeout(() => useText(request().values), 250);
});
on("built-in", "change", () => {
  $("text").value = opening.models[$("built-in").value];
  useText(Object.fromEntries(Object.entries(request().values).filter(([name]) => name === "N")));
});
on("dynamics", "change", moved);
on("span", "input", run);
on("pin", "click", () => pin(state.run));
on("unpin", "click", () => pin(null));
on("file", "change", () => useFile($("file").files[0]));
on("reading", "change", readData);
for (const id of ["column", "kind"]) on(id, "change", () => (forgetFit(), run()));
on("fit", "click", () => fit(fitRequest()));
on("take", "click", () => fit({ ...state.fit.asked, favoured: true }));
on("forecast", "click", forecast);
on("clear", "click", clearData);
on("intervenes", "change", moved);
on("copy", "click", copy);
for (const button of document.querySelectorAll("[data-download]")) {
  button.addEventListener("click", () => download(button.dataset.download));
}
for (const event of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(event, (drag) => {
    if (!drag.dataTransfer.types.includes("Files")) return;
    drag.preventDefault();
    $("drop").classList.toggle("over", event === "dragover");
    if (event === "drop") useFile(drag.dataTransfer.files[0]);
  });
}

const names = Object.keys(opening.models).map((name) => element("option", {}, name));
$("built-in").replaceChildren(...names, element("option", { value: "", disabled: true }, "(your own)"));
$("share").append(share.node);
$("intervention-controls").append(from.node, strength.node);
$("text").value = opening.text;
state.upload = opening.data ?? null;
$("kind").value = opening.kind ?? "";
await useText(opening.values);
await readData();
