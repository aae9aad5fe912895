// Puts the parts together, and gives them their buttons and keys.

import { byId, make, page, say } from "./dom.js";
import { Editor } from "./editor.js";
import { Index } from "./index.js";
import { Lanes } from "./lanes.js";
import { Player } from "./player.js";
import { Tables } from "./tables.js";
import { clock, count } from "./text.js";
import { Timeline } from "./timeline.js";

const NUDGE = 0.05; // seconds

document.body.classList.toggle("folder", page.tracks.length > 1);
byId("lead-in").value = page.leadIn;
byId("target").append(...page.labels.map(({ name }) => new Option(name, name)));
if (page.tracks.length > 1 && page.labels.some(({ name }) => name === "drop"))
  byId("target").value = "drop";

const editor = new Editor();
const player = new Player(editor);
const timeline = new Timeline(editor, player);
const index = new Index(editor, player);
new Lanes(editor, player, timeline);
new Tables(editor, player);

// A track that no label file names, and that nobody has checked, is not known to have no events.
const knownTracks = () => editor.tracks.filter((track) => track.labelled || track.checked);
const checkedTracks = () => editor.tracks.filter((track) => track.checked);

function save(tracks) {
  const href = URL.createObjectURL(new Blob([editor.save(tracks)], { type: "text/csv" }));
  make("a", { href, download: page.file }).click();
  say(`The labels of ${count(tracks.length, "track")} are in your downloads, as ${page.file}`);
}

/** Act once a time that is still being typed has been taken. */
function afterTyping(act) {
  if (document.activeElement.matches("td input")) document.activeElement.blur();
  setTimeout(act);
}

/** Set a text only if it is new, since this runs for every frame. */
function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function drawHeader() {
  const { name, duration, tempo, events, checked } = editor.track;
  const counts = page.labels.map((label) =>
    count(events.filter((event) => event.label === label.name).length, label.name),
  );
  write("name", name);
  write(
    "facts",
    [clock(duration), tempo && `${Math.round(tempo)} BPM`, ...counts].filter(Boolean).join(" · "),
  );
  write("save-checked", `Save ${checkedTracks().length} checked`);
  byId("save-checked").hidden = !checkedTracks().length;
  byId("save").classList.toggle("unsaved", editor.unsaved.size > 0);
  byId("undo").disabled = !editor.canUndo;
  byId("redo").disabled = !editor.canRedo;
  byId("checked").checked = checked;
  byId("wave").ariaValueMax = duration;
  drawTransport();
}

function drawTransport() {
  const { time, playing } = player;
  const coming = player.stops(editor.track).find(({ start }) => start > time);
  write("clock", clock(time, 1));
  write("coming", coming ? `${coming.label} in ${clock(Math.ceil(coming.start - time))}` : "");
  const action = playing ? "Pause" : "Play";
  if (byId("play").ariaLabel !== action) {
    byId("play").ariaLabel = action;
    byId("play").querySelector("use").setAttribute("href", `#i-${action.toLowerCase()}`);
  }
  if (!playing) drawPosition();
}

/** Not during playback, when a screen reader would talk over the music. */
function drawPosition() {
  Object.assign(byId("wave"), {
    ariaValueNow: player.time.toFixed(1),
    ariaValueText: clock(player.time, 1),
  });
}

editor.addEventListener("change", drawHeader);
player.addEventListener("time", drawTransport);
player.addEventListener("seek", drawPosition);
byId("target").addEventListener("change", drawTransport);
byId("checked").onchange = ({ target }) => editor.check(target.checked);
addEventListener("beforeunload", (leaving) => editor.unsaved.size && leaving.preventDefault());
editor.show(editor.track);

const buttons = {
  play: () => player.toggle(),
  next: () => player.step(1),
  previous: () => player.step(-1),
  "zoom-in": () => timeline.zoom(2),
  "zoom-out": () => timeline.zoom(1 / 2),
  "zoom-all": () => timeline.zoom(0),
  undo: () => editor.undo(),
  redo: () => editor.redo(),
  save: () => afterTyping(() => save(knownTracks())),
  "save-checked": () => afterTyping(() => save(checkedTracks())),
  "show-keys": () => byId("keys").showModal(),
};
for (const [id, act] of Object.entries(buttons)) byId(id).onclick = act;

// After a click with the mouse, Space should play, and not press that button again.
addEventListener("click", ({ detail, target }) => {
  const pressed = detail && target.closest("button");
  if (pressed && pressed === document.activeElement) pressed.blur();
});

const onSelected = (act) => () =>
  editor.selected ? act(editor.selected) : say("Select an event first");
const retime = (part, time) =>
  onSelected((event) => editor.update(event, editor.moved(event, part, time(event))));

const keys = {
  " ": buttons.play,
  n: buttons.next,
  p: buttons.previous,
  r: onSelected((event) => player.jump(event)),
  j: () => index.step(1),
  k: () => index.step(-1),
  arrowright: ({ shiftKey }) => player.seek(player.time + (shiftKey ? 0.1 : 5)),
  arrowleft: ({ shiftKey }) => player.seek(player.time - (shiftKey ? 0.1 : 5)),
  "+": buttons["zoom-in"],
  "=": buttons["zoom-in"],
  "-": buttons["zoom-out"],
  0: buttons["zoom-all"],
  "?": buttons["show-keys"],
  s: retime("start", () => player.time),
  e: retime("end", () => player.time),
  ",": retime("whole", ({ start }) => start - NUDGE),
  ".": retime("whole", ({ start }) => start + NUDGE),
  u: onSelected((event) => editor.update(event, { unsure: !event.unsure })),
  c: () => editor.check(!editor.track.checked),
  delete: onSelected((event) => editor.remove(event)),
  backspace: onSelected((event) => editor.remove(event)),
};
page.labels.slice(0, 9).forEach((label, i) => (keys[i + 1] = () => editor.add(label, player.time)));

const sliderKeys = {
  arrowup: keys.arrowright,
  arrowdown: keys.arrowleft,
  home: () => player.seek(0),
  end: () => player.seek(Infinity),
};

const controlKeys = {
  z: ({ shiftKey }) => (shiftKey ? editor.redo() : editor.undo()),
  y: buttons.redo,
  s: buttons.save,
};

/** What a key does, unless the control that has the focus needs it. */
function actionOf({ key: pressed = "", target, ctrlKey, metaKey, altKey }) {
  const key = pressed.toLowerCase();
  const typing = target.matches("input:not([type=checkbox])");
  if (altKey || byId("keys").open) return null;
  if (ctrlKey || metaKey) return typing && key !== "s" ? null : controlKeys[key];
  if (typing || (key.length === 1 && !byId("single-keys").checked)) return null;
  if (key === " " && target.matches("button, input, select")) return null;
  if (key.startsWith("arrow") && target.matches("select")) return null;
  return keys[key] ?? (target === byId("wave") ? sliderKeys[key] : null);
}

addEventListener("keydown", (press) => {
  const act = actionOf(press);
  if (!act) return;
  press.preventDefault();
  act(press);
});
