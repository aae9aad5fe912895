// The list of a folder's tracks, each with a small waveform and its stops.

import { byId, fill, make, reveal } from "./dom.js";
import { count } from "./text.js";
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
    fill(
      byId("index").querySelector("ol"),
      editor.tracks.map((track) => {
        const parts = [make("b", { dir: "auto" }, track.name), " ", make("small"), make("canvas")];
        const button = make(
          "button",
          { track, title: track.name, onclick: () => this.#open(track) },
          ...parts,
        );
        this.#buttons.set(track, button);
        watcher.observe(button);
        return make("li", {}, button);
      }),
    );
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
    byId("search").oninput = ({ target }) => {
      const wanted = folded(target.value);
      for (const [{ name }, button] of this.#buttons)
        button.parentElement.hidden = !folded(name).includes(wanted);
    };
    drawAll();
    this.#markCurrent();
  }

  /** Open the next (1) or previous (-1) track. */
  step(direction) {
    const { tracks, track } = this.#editor;
    const other = tracks[tracks.indexOf(track) + direction];
    if (other) this.#open(other);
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
    const [, summary, canvas] = this.#buttons.get(track).children;
    summary.textContent = (track.checked ? "✓ " : "") + this.#counted([track]);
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
    .toLowerCase();
