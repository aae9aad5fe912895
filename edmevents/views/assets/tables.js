// The events as a table to edit, and the near misses, reference and comments as lists.

import { byId, colourOf, fill, make, page, reveal, say, styled } from "./dom.js";
import { isPoint } from "./editor.js";
import { clock, describe, parseClock } from "./text.js";

const SAME = 3; // seconds within which an event of its label settles a near miss

const field = (row, name) => row.querySelector(`[name=${name}]`);

export class Tables {
  #editor;
  #player;
  #body = byId("events").tBodies[0];
  #refocusing = false; // the focus is being put back, which selects nothing
  #compared = null; // the list of events that the near misses were last compared with
  #rows = new Map(); // by event id. A row outlives changes to its event, and so keeps the focus.

  constructor(editor, player) {
    [this.#editor, this.#player] = [editor, player];
    page.labels.forEach((label, i) => {
      const title = `Add ${label.name} at the playhead${i < 9 ? ` (${i + 1})` : ""}`;
      const onclick = () => editor.add(label, player.time);
      const button = make(
        "button",
        { title, ariaLabel: `Add ${label.name}`, onclick },
        `+ ${label.name}`,
      );
      byId("adders").append(styled(button, { colour: label.colour }));
    });
    editor.addEventListener("change", () => {
      this.#drawEvents();
      this.#drawNearMisses();
    });
    editor.addEventListener("track", () => this.#drawLists());
    this.#drawLists();
  }

  #drawEvents() {
    const {
      track: { events },
      selected,
    } = this.#editor;
    const focused = document.activeElement;
    const place = this.#body.contains(focused) ? focused.closest("tr").sectionRowIndex : -1;
    this.#rows = new Map(events.map(({ id }) => [id, this.#rows.get(id) ?? this.#newRow()]));
    const rows = events.map((event) => {
      const row = this.#rows.get(event.id);
      if (row.event !== event) this.#write(row, event);
      row.classList.toggle("selected", event === selected);
      return row;
    });
    const shown = [...this.#body.rows];
    if (rows.length !== shown.length || rows.some((row, i) => row !== shown[i])) {
      fill(this.#body, rows);
      if (place >= 0) {
        const neighbour = rows[Math.min(place, rows.length - 1)];
        this.#refocusing = true;
        (focused.isConnected
          ? focused
          : neighbour
            ? field(neighbour, "play")
            : byId("wave")
        ).focus();
        this.#refocusing = false;
      }
    }
    byId("events").hidden = !rows.length;
    byId("no-events").hidden = rows.length > 0;
    // A row that the user is in must not move under the pointer.
    if (selected && place < 0) reveal(byId("event-list"), this.#rows.get(selected.id));
  }

  #newRow() {
    const editor = this.#editor;
    const row = document.importNode(byId("event-row").content.firstElementChild, true);
    const on = (name, type, act) =>
      field(row, name).addEventListener(type, ({ target }) => act(target));
    field(row, "label").append(...page.labels.map(({ name }) => new Option(name, name)));
    on("play", "click", () => this.#player.jump(row.event));
    on("delete", "click", () => editor.remove(row.event));
    on("label", "change", ({ value }) => editor.update(row.event, { label: value }));
    on("unsure", "change", ({ checked }) => editor.update(row.event, { unsure: checked }));
    // Moving a row while the browser is still moving the focus out of it would lose the focus.
    for (const name of ["start", "end"]) {
      on(name, "change", ({ value }) => setTimeout(() => this.#retime(row, name, value)));
    }
    row.addEventListener("focusin", () => this.#refocusing || editor.select(row.event));
    return row;
  }

  /** Take a typed time. An empty end makes the event a point. */
  #retime(row, name, text) {
    const { event } = row;
    const { duration, events } = this.#editor.track;
    if (!events.includes(event)) return;
    const time = name === "end" && !text.trim() ? event.start : parseClock(text);
    const times =
      name === "start" && isPoint(event) ? { start: time, end: time } : { [name]: time };
    const { start, end } = { ...event, ...times };
    if (time <= duration && start <= end) {
      this.#editor.update(event, times);
      return;
    }
    this.#write(row, event);
    if (Number.isNaN(time)) say(`“${text}” is not a time. Type it as 1:01.5 or 61.5.`);
    else
      say(
        time > duration
          ? `The track ends at ${clock(duration, 2)}`
          : "An event cannot end before it starts",
      );
  }

  #write(row, event) {
    row.event = event;
    styled(row, { colour: colourOf(event.label), confidence: event.confidence ?? 0 });
    field(row, "label").value = event.label;
    field(row, "start").value = clock(event.start, 2);
    field(row, "end").value = isPoint(event) ? "" : clock(event.end, 2);
    field(row, "unsure").checked = event.unsure;
    const { grid } = this.#editor.track;
    row.querySelector(".bar b").textContent = grid?.place(event.start) ?? "";
    row.querySelector(".bar span").textContent = grid && !isPoint(event) ? grid.length(event) : "";
    row.querySelector(".confidence span").textContent = event.confidence?.toFixed(2) ?? "";
    for (const control of row.querySelectorAll("[name]")) {
      control.ariaLabel = `${control.name}: ${describe(event)}`;
    }
  }

  #drawLists() {
    const { reference, comments } = this.#editor.track;
    const name = ({ label, unsure }) => label + (unsure ? " (unsure)" : "");
    drawList("reference", reference, (event) => [this.#jumper(event, 1, name(event))]);
    drawList("comments", comments, (event) => [this.#jumper(event, 0, event.text || name(event))]);
  }

  /** What the model nearly marked, and the track still lacks. */
  #drawNearMisses() {
    const { events, nearMisses } = this.#editor.track;
    if (this.#compared === events) return;
    this.#compared = events;
    const lacking = (miss) =>
      !events.some(
        ({ label, start }) => label === miss.label && Math.abs(start - miss.start) < SAME,
      );
    drawList("near-misses", nearMisses?.filter(lacking), (miss) => [
      this.#jumper(miss, 0, `${miss.label}, ${miss.confidence.toFixed(2)}`),
      make(
        "button",
        { ariaLabel: `Add ${describe(miss)}`, onclick: () => this.#editor.insert(miss) },
        "Add",
      ),
    ]);
  }

  #jumper(event, decimals, words) {
    const times = isPoint(event) ? [event.start] : [event.start, event.end];
    const time = make("time", {}, times.map((seconds) => clock(seconds, decimals)).join(" – "));
    const properties = { className: "jumper", onclick: () => this.#player.jump(event) };
    const button = make("button", properties, time, " ", make("span", { dir: "auto" }, words));
    return styled(button, { colour: colourOf(event.label) });
  }
}

function drawList(id, events, controls) {
  byId(id).hidden = !events?.length;
  fill(
    byId(id).querySelector("ol"),
    (events ?? []).map((event) => make("li", {}, ...controls(event))),
  );
}
