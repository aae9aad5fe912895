// The list of a folder's tracks, each with a small waveform and its stops.

import { byId, fill, make, page, reveal } from "./dom.js";
import { count, titleOf } from "./text.js";
import { drawWaveform } from "./waveform.js";

export class Index {
  #editor;
  #player;
  #buttons = new Map(); // by track
  #inSight = new Set(); // only these tracks' waveforms are drawn, for there may be thousands

  constructor(editor, player) {
    [this.#editor, this.#player] = [editor, player];
    const watcher = new IntersectionObserver((entries) => {
      for (const {
        target: { track },
        isIntersecting,
      } of entries) {
        if (isIntersecting) this.#inSight.add(track);
        else this.#inSight.delete(track);
        this.#draw(track);
      }
    });
    for (const track of editor.tracks) {
      const button = this.#newButton(track);
      make("li", {}, button);
      this.#buttons.set(track, button);
      watcher.observe(button);
    }
    const drawAll = () => {
      editor.tracks.forEach((track) => this.#draw(track));
      this.#drawTitle();
    };
    editor.addEventListener("change", () => {
      this.#draw(editor.track);
      this.#drawTitle();
    });
    editor.addEventListener("track", () => this.#markCurrent());
    byId("target").addEventListener("change", drawAll);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
    byId("search").oninput = ({ target }) => this.#search(target.value);
    byId("sorting").hidden = editor.tracks.every(({ doubt }) => doubt === null);
    byId("least-sure").checked = page.leastSureFirst;
    byId("least-sure").onchange = ({ target }) => {
      editor.sort(target.checked);
      editor.show(editor.order[0]);
      this.#arrange();
      drawAll();
    };
    this.#arrange();
    drawAll();
  }

  /** Open the next (1) or previous (-1) track. */
  step(direction) {
    const { order, track } = this.#editor;
    const other = order[order.indexOf(track) + direction];
    if (other) this.#open(other);
  }

  #newButton(track) {
    return make(
      "button",
      { track, title: `${titleOf(track)}\n${track.name}`, onclick: () => this.#open(track) },
      make("b", { dir: "auto" }, track.title ?? track.name),
      " ",
      make("small"),
      " ",
      make("span", { dir: "auto" }, track.artist ?? ""),
      " ",
      make("small"),
      make("canvas"),
    );
  }

  #arrange() {
    const items = this.#editor.order.map((track) => this.#buttons.get(track).parentElement);
    fill(byId("index").querySelector("ol"), items);
    this.#markCurrent();
  }

  /** Leave the tracks that have every word in their artist, title or name. */
  #search(text) {
    const words = folded(text).split(/\s+/);
    for (const [track, button] of this.#buttons) {
      const names = folded(`${titleOf(track)} ${track.name}`);
      button.parentElement.hidden = !words.every((word) => names.includes(word));
    }
  }

  #open(track) {
    const [first] = this.#player.stops(track);
    if (first) this.#player.jump(first, track);
    else this.#editor.show(track);
  }

  #counted(tracks) {
    const number = tracks.reduce((sum, track) => sum + this.#player.stops(track).length, 0);
    return count(number, byId("target").value || "event");
  }

  #drawTitle() {
    const { tracks } = this.#editor;
    byId("index-title").textContent = `${count(tracks.length, "track")}, ${this.#counted(tracks)}`;
  }

  #draw(track) {
    const [, summary, , doubt, canvas] = this.#buttons.get(track).children;
    summary.textContent = (track.checked ? "✓ " : "") + this.#counted([track]);
    const ranked = byId("least-sure").checked && track.doubt !== null;
    doubt.textContent = ranked ? `≈ ${track.doubt.toFixed(1)} errors` : "";
    if (this.#inSight.has(track))
      drawWaveform(canvas, track, { events: this.#player.stops(track) });
  }

  #markCurrent() {
    for (const [track, button] of this.#buttons) button.ariaCurrent = track === this.#editor.track;
    reveal(byId("index").querySelector("ol"), this.#buttons.get(this.#editor.track));
  }
}

const folded = (text) =>
  text
    .normalize("NFD")
    .replace(/\p{Mark}/gu, "")
    .toLowerCase()
    .replaceAll("–", "-");
