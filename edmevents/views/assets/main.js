// Puts the parts together, and gives them their buttons and keys.

import { byId, make, page, say } from "./dom.js";
import { Editor } from "./editor.js";
import { Header } from "./header.js";
import { Index } from "./index.js";
import { bindKeys } from "./keys.js";
import { Lanes } from "./lanes.js";
import { Player } from "./player.js";
import { Tables } from "./tables.js";
import { count } from "./text.js";
import { Timeline } from "./timeline.js";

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
new Header(editor, player, page.labels);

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
  save: () => afterTyping(() => save(editor.knownTracks)),
  "save-checked": () => afterTyping(() => save(editor.checkedTracks)),
  "show-keys": () => byId("keys").showModal(),
};
for (const [id, act] of Object.entries(buttons)) byId(id).onclick = act;
bindKeys(editor, player, index, buttons);

// After a click with the mouse, Space should play, and not press that button again.
addEventListener("click", ({ detail, target }) => {
  const pressed = detail && target.closest("button");
  if (pressed && pressed === document.activeElement) pressed.blur();
});
