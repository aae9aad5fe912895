// Sound: playing, seeking, and jumping from event to event across the tracks.

import { byId, fromBase64, say } from "./dom.js";
import { clamp, describeOn, titleOf } from "./text.js";

const GRACE = 3; // seconds after an event in which "previous" goes to the one before it

/** Fires "time" whenever the playhead moves, and "seek" when it was sent somewhere. */
export class Player extends EventTarget {
  #audio = byId("audio");
  #editor;
  #wanted = 0; // the playhead while there is no audio to ask
  #cue = null; // the event last jumped to, until the user goes elsewhere
  #sources = []; // addresses of the track's audio that have not been tried yet
  #frame = 0;

  constructor(editor) {
    super();
    this.#editor = editor;
    const on = (name, act) => this.#audio.addEventListener(name, act);
    on("loadedmetadata", () => (this.#audio.currentTime = this.#wanted));
    on("error", () => this.#tryNextSource());
    on("timeupdate", () => this.#moveOn());
    for (const name of ["play", "pause", "emptied", "error"]) on(name, () => this.#tick());
    byId("choose-audio").onchange = ({ target }) => {
      editor.track.chosen = target.files[0];
      target.value = "";
      this.#load(this.time);
    };
    editor.addEventListener("track", () => this.#load(0));
    this.#load(0);
  }

  get time() {
    return this.#audio.readyState ? this.#audio.currentTime : this.#wanted;
  }
  get playing() {
    return !this.#audio.paused && !this.#audio.error;
  }
  get leadIn() {
    return Math.max(byId("lead-in").valueAsNumber || 0, 0);
  }

  /** The events of a track that "next" and "previous" stop at. */
  stops(track) {
    const label = byId("target").value;
    return track.events.filter((event) => !label || event.label === label);
  }

  toggle() {
    if (this.playing) this.#audio.pause();
    else this.#play();
  }

  seek(time) {
    this.#cue = null;
    this.#wanted = clamp(time, 0, this.#editor.track.duration);
    if (this.#audio.readyState) this.#audio.currentTime = this.#wanted;
    this.dispatchEvent(new Event("seek"));
    this.dispatchEvent(new Event("time"));
  }

  /** Play from the lead-in before an event: one of the track's own, a reference or a comment. */
  jump(event, track = this.#editor.track) {
    const name = track === this.#editor.track ? "" : `${titleOf(track)}: `;
    this.#editor.show(track, event);
    this.seek(event.start - this.leadIn);
    this.#cue = event;
    this.#play();
    say(name + describeOn(track.grid, event));
  }

  /** Jump to the next (1) or previous (-1) stop, in this track or beyond. False if there is none. */
  step(direction) {
    const { order: tracks, track } = this.#editor;
    const nearest = direction > 0 ? 0 : -1;
    for (let i = tracks.indexOf(track); tracks[i]; i += direction) {
      const stops = tracks[i] === track ? this.#beyond(direction) : this.stops(tracks[i]);
      if (stops.length) {
        this.jump(stops.at(nearest), tracks[i]);
        return true;
      }
    }
    say(`No ${direction > 0 ? "later" : "earlier"} ${byId("target").value || "event"}`);
    return false;
  }

  /** This track's stops on one side. During an event's lead-in, that event is where we are. */
  #beyond(direction) {
    const stops = this.stops(this.#editor.track);
    const at = stops.findIndex(({ id }) => id === this.#cue?.id);
    if (at >= 0 && this.time < stops[at].start + (direction > 0 ? 0 : GRACE)) {
      return direction > 0 ? stops.slice(at + 1) : stops.slice(0, at);
    }
    return direction > 0
      ? stops.filter(({ start }, i) => start >= this.time && i > at)
      : stops.filter(({ start }) => start < this.time);
  }

  #moveOn() {
    const after = Number(byId("move-on").value);
    const cue = this.#editor.track.events.find(({ id }) => id === this.#cue?.id);
    if (!after || !cue) return;
    const due = this.#audio.ended || (this.playing && this.time >= cue.start + after);
    if (due && !this.step(1)) {
      this.#cue = null;
      this.#audio.pause();
    }
  }

  #load(time) {
    const { audio, chosen } = this.#editor.track;
    const held = () =>
      new Blob([fromBase64(byId(audio.element).textContent)], { type: audio.type });
    URL.revokeObjectURL(this.#audio.src);
    this.#sources =
      chosen || audio.element ? [URL.createObjectURL(chosen ?? held())] : [...audio.urls];
    this.#audio.src = this.#sources.shift();
    [this.#wanted, this.#cue] = [time, null];
    byId("no-audio").hidden = true;
  }

  #tryNextSource() {
    if (!this.#sources.length) {
      byId("no-audio").hidden = false;
      return;
    }
    const { paused } = this.#audio;
    this.#audio.src = this.#sources.shift();
    if (!paused) this.#play();
  }

  #play() {
    // A failure to load is shown by the "error" listener; a later seek or pause is no failure.
    this.#audio.play().catch((error) => {
      if (error.name === "NotAllowedError") say("Press play to start the sound");
    });
  }

  #tick() {
    cancelAnimationFrame(this.#frame);
    this.dispatchEvent(new Event("time"));
    if (this.playing) this.#frame = requestAnimationFrame(() => this.#tick());
  }
}
