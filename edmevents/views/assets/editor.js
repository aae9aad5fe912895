// The tracks and their events, with every correction and its undoing.
//
// An event is {id, label, start, end, confidence, unsure}. Neither an event nor a list of them is
// changed in place, so a step of the history only has to keep the list that it replaced.

import { byId, page, say } from "./dom.js";
import { Grid } from "./grid.js";
import { clamp, count, describe, describeOn, labelFile } from "./text.js";

const SHORTEST = 0.01; // seconds: a dragged interval never turns into a point
const TOUCHING = 0.05; // seconds: an interval that ends this near a point moves with it
const NEW_LENGTH = 8; // seconds of an added interval,
const NEW_BEATS = 16; // or its beats, where there is a grid

const millisecond = (seconds) => Math.round(seconds * 1000) / 1000;
const inOrder = (a, b) => a.start - b.start || a.end - b.end || a.id - b.id;
const stateOf = ({ events, checked, touched }) => ({ events, checked, touched });

export const isPoint = (event) => event.end === event.start;

/** Fires "track" when another track is shown, and "change" when anything here has changed. */
export class Editor extends EventTarget {
  tracks = page.tracks;
  order = this.tracks; // the same, as the user goes through them
  track;
  unsaved = new Set(); // the tracks that changed since they were last saved
  #selected = null;
  #ids = 0;
  #done = [];
  #undone = [];

  constructor() {
    super();
    for (const track of this.tracks) {
      track.grid = track.pieces && new Grid(track.pieces);
      track.labelled = track.events !== null;
      track.events = this.#numbered(track.events ?? []);
      track.checked = false; // the user has been through it
      track.touched = false; // it differs from what the page came with
    }
    this.sort(page.leastSureFirst);
    this.track = this.order[0];
    this.#restoreDraft();
  }

  /** A track that no label file names, and nobody has checked, is not known to have no events. */
  get knownTracks() {
    return this.tracks.filter((track) => track.labelled || track.checked);
  }
  get checkedTracks() {
    return this.tracks.filter((track) => track.checked);
  }
  get selected() {
    return this.track.events.find(({ id }) => id === this.#selected);
  }
  get canUndo() {
    return this.#done.length > 0;
  }
  get canRedo() {
    return this.#undone.length > 0;
  }

  sort(leastSureFirst) {
    const doubt = (track) => (leastSureFirst ? (track.doubt ?? -1) : 0);
    this.order = this.tracks.toSorted((a, b) => doubt(b) - doubt(a));
  }

  show(track, event = null) {
    const other = track !== this.track;
    this.track = track;
    this.#selected = event?.id;
    if (other) this.dispatchEvent(new Event("track"));
    this.dispatchEvent(new Event("change"));
  }

  select(event) {
    if (event?.id !== this.#selected) this.show(this.track, event);
  }

  /** The beat or the bar line nearest to a time, or the time itself, as "Snap to" says. */
  snapped(time) {
    const { grid } = this.track;
    const unit = byId("snap").value;
    if (!grid || !unit) return time;
    return unit === "bars" ? grid.nearestDownbeat(time) : grid.nearestBeat(time);
  }

  /** Add an event of one of `page.labels`. An interval ends at the next event, if that is near. */
  add({ name, point }, time) {
    const { duration, events, grid } = this.track;
    const start = millisecond(clamp(this.snapped(time), 0, duration - (point ? 0 : SHORTEST)));
    const next = events.find((event) => event.start > start + 1)?.start;
    const usual = grid ? grid.seconds(grid.position(start) + NEW_BEATS) : start + NEW_LENGTH;
    const reach = next < start + 4 * NEW_LENGTH ? next : usual;
    this.insert({
      label: name,
      start,
      end: point ? start : millisecond(Math.min(reach, duration)),
    });
  }

  insert({ label, start, end }) {
    const [event] = this.#numbered([{ label, start, end, confidence: null, unsure: false }]);
    this.commit(
      [...this.track.events, event],
      event,
      `Added ${describeOn(this.track.grid, event)}`,
    );
  }

  remove(event) {
    const rest = this.track.events.filter(({ id }) => id !== event.id);
    this.commit(rest, null, `Deleted ${describe(event)}`);
  }

  update(event, changes) {
    const events = this.changed(event, changes);
    const now = events.find(({ id }) => id === event.id);
    this.commit(
      events,
      now,
      `Now ${describeOn(this.track.grid, now)}${now.unsure ? ", unsure" : ""}`,
    );
  }

  /** Move an event to a time, or not at all if the track ends before it gets there. */
  moveExactly(event, time) {
    const times = this.moved(event, "whole", time);
    if (Math.abs(times.start - time) < TOUCHING) this.update(event, times);
    else say("The track ends there");
  }

  /** The track's events with one of them changed. A build stays tied to its drop. */
  changed(event, changes) {
    const now = { ...event, ...changes };
    [now.start, now.end] = [millisecond(now.start), millisecond(now.end)];
    // The model's confidence was in another event.
    if (now.label !== event.label || now.start !== millisecond(event.start)) now.confidence = null;
    const carries = isPoint(event) && isPoint(now) && now.start !== event.start;
    return this.track.events.map((other) => {
      if (other.id === event.id) return now;
      const tied = carries && !isPoint(other) && Math.abs(other.end - event.start) <= TOUCHING;
      return tied && now.start > other.start ? { ...other, end: now.start } : other;
    });
  }

  /** The times of an event whose "start", "end" or "whole" is taken to `time`. */
  moved(event, part, time) {
    const { duration, grid } = this.track;
    if (isPoint(event)) {
      const start = clamp(time, 0, duration);
      return { start, end: start };
    }
    if (part === "whole") {
      const start = clamp(time, 0, duration - (event.end - event.start));
      // Across a change of tempo, it keeps its length in beats.
      const end = grid
        ? grid.seconds(grid.position(start) + grid.position(event.end) - grid.position(event.start))
        : start + event.end - event.start;
      return { start, end: Math.min(end, duration) };
    }
    return part === "start"
      ? { start: clamp(time, 0, event.end - SHORTEST) }
      : { end: clamp(time, event.start + SHORTEST, duration) };
  }

  /** Replace the track's events, as one step that can be undone. */
  commit(events, selected, message) {
    this.#step(this.track, { events: events.toSorted(inOrder), checked: true }, selected);
    say(message);
  }

  check(checked) {
    this.#step(this.track, { checked }, this.selected);
    say(checked ? "Track checked" : "Track not checked");
  }

  undo() {
    this.#travel(this.#done, this.#undone, "Undone");
  }
  redo() {
    this.#travel(this.#undone, this.#done, "Redone");
  }

  /** The label file of these tracks, which from now on count as saved. */
  save(tracks) {
    for (const track of tracks) this.unsaved.delete(track);
    this.#storeDraft();
    this.dispatchEvent(new Event("change"));
    return labelFile(tracks, page);
  }

  #numbered(events) {
    return events.map((event) => ({ ...event, id: this.#ids++ })).sort(inOrder);
  }

  #step(track, state, selected) {
    this.#done.push({ track, state: stateOf(track) });
    this.#undone = [];
    this.#apply(track, { ...state, touched: true }, selected);
  }

  #travel(from, to, message) {
    if (!from.length) return;
    const { track, state } = from.pop();
    to.push({ track, state: stateOf(track) });
    this.#apply(track, state, this.selected);
    say(message);
  }

  #apply(track, state, selected) {
    Object.assign(track, state);
    this.unsaved.add(track);
    this.#storeDraft();
    this.show(track, selected);
  }

  // Corrections are kept in the browser, so that they outlast a closed tab. A browser may refuse
  // that; the warning before an unsaved page closes is then the only guard.

  #storeDraft() {
    const draft = this.tracks.flatMap((track, number) =>
      track.touched ? [{ number, ...stateOf(track), unsaved: this.unsaved.has(track) }] : [],
    );
    try {
      localStorage.setItem(page.id, JSON.stringify(draft));
    } catch (error) {
      console.warn("Corrections cannot be kept in this browser:", error);
    }
  }

  #restoreDraft() {
    let draft = [];
    try {
      draft = JSON.parse(localStorage.getItem(page.id)) ?? [];
    } catch (error) {
      console.warn("Earlier corrections cannot be read:", error);
    }
    for (const { number, events, checked, unsaved } of draft) {
      const track = this.tracks[number];
      this.#done.push({ track, state: stateOf(track) });
      Object.assign(track, { events: this.#numbered(events), checked, touched: true });
      if (unsaved) this.unsaved.add(track);
    }
    if (draft.length) {
      say(
        `Your corrections to ${count(draft.length, "track")} are restored. Undo takes them back.`,
      );
    }
  }
}
