// The page's state, and its conversation with the server.

import { draw } from "./charts.js";
import { Control, element } from "./controls.js";

const $ = (id) => document.getElementById(id);
const opening = await (await fetch("opening.json")).json();
const state = { text: "", controls: [], unit: "day", start: opening.start, run: null, pinned: null, upload: null, reading: null, fit: null };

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
  return { text: state.text, values, start: state.start, dynamics: $("dynamics").value, span: Number($("span").value) };
}

function dataRequest() {
  const options = {};
  for (const field of $("reading").querySelectorAll("[name]")) {
    options[field.name] = field.type === "checkbox" ? field.checked : field.value.trim();
  }
  options.where = options.where ? options.where.split(";").map((part) => part.trim()) : null;
  const column = state.reading?.columns[$("column").value]?.[0];
  return { ...state.upload, options, column, kind: $("kind").value };
}

// The counts on the model's clock. A fit knows where they lie; before that, they start at its start.
function points() {
  const { reading, fit } = state;
  if (!reading) return null;
  const [name, y] = reading.columns[$("column").value];
  if (fit) return { name, x: fit.band.time, y: fit.band.observed };
  const scale = reading.unit ? reading.days_in[reading.unit] / reading.days_in[state.unit] : 1;
  return { name, x: reading.days.map((time) => time * scale), y };
}

function show() {
  if (state.run) draw({ ...state, points: points() });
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
    const answer = await ask("run", request());
    if (!answer) continue;
    say("error", answer.error);
    $("view").classList.toggle("stale", Boolean(answer.error));
    if (answer.error) continue;
    state.run = answer;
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
  state.fit = null;
  $("fitted").hidden = true;
  $("status").textContent = "";
  $("fit").disabled = !(state.reading && $("kind").value);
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
  Object.assign(state, { text, unit: answer.unit });
  $("span-label").textContent = `Length (${answer.unit}s)`;
  outdate("run");
  forgetFit();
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
    const { x } = points();
    $("span").value = Math.ceil(1.25 * (x.at(-1) - Math.min(x[0], 0))) || 1;
    state.start = null;
  }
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

async function fit() {
  const free = state.controls.filter((control) => control.tick.checked).map((control) => control.name);
  const asked = { ...request(), free, data: dataRequest() };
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
  Object.assign($("favoured"), { textContent: favoured ?? "", hidden: !favoured });
  $("estimates-title").textContent = grade === "failed" ? "Estimates of the fit that failed" : "Estimates";
  warn("fit-warnings", answer.warnings);
  $("fitted").hidden = false;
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
for (const id of ["column", "kind"]) on(id, "change", () => (forgetFit(), show()));
on("fit", "click", fit);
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
$("text").value = opening.text;
state.upload = opening.data ?? null;
$("kind").value = opening.kind ?? "";
await useText(opening.values);
await readData();
