// The scales of the time axis: clock times, bar numbers, and the grid's lines on the waveform.
//
// A view is {from, span, width}: the seconds in view, and the pixels that they take.

import { byId, fill, make, styled } from "./dom.js";
import { BEATS_PER_BAR } from "./grid.js";
import { clock } from "./text.js";

const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400];
const TIME_PIXELS = 70; // the least room for a clock time,
const NUMBER_PIXELS = 40; // for a bar's number,
const BAR_PIXELS = 20; // and between the lines of bars
const BEAT_PIXELS = 12; // and of beats, which any closer would hide the waveform
const OPACITY = { numbered: 0.55, bar: 0.38, beat: 0.25 };

export function drawRulers(track, view) {
  drawTimes(view);
  byId("bars").parentElement.hidden = !track.grid;
  if (!track.grid) return;
  const lines = gridLines(track.grid, view);
  const numbered = lines.filter(({ kind }) => kind === "numbered");
  fill(
    byId("bars"),
    numbered.map(({ time, bar }) => tick(time, bar, NUMBER_PIXELS, view)),
  );
  drawLines(lines, view);
}

function drawTimes(view) {
  const { from, span, width } = view;
  const step = TICKS.find((seconds) => (seconds / span) * width >= TIME_PIXELS) ?? TICKS.at(-1);
  const ticks = [];
  for (let i = Math.ceil(from / step); i * step < from + span; i++) {
    ticks.push(tick(i * step, clock(i * step, step < 1 ? 1 : 0), TIME_PIXELS, view));
  }
  fill(byId("ruler"), ticks);
}

/** A mark on a ruler, without its text where the edge would cut that off. */
function tick(time, text, room, { from, span, width }) {
  const fits = ((from + span - time) / span) * width > room * 0.7;
  return styled(make("div", { className: "mark" }, fits ? text : ""), { start: time, end: time });
}

/** The beats that get a line. From afar, those are every 2nd, 4th, 8th bar, as phrases go. */
function gridLines(grid, { from, span, width }) {
  const beatPixels = width / (grid.position(from + span) - grid.position(from));
  const every = (pixels) =>
    2 ** Math.max(Math.ceil(Math.log2(pixels / beatPixels / BEATS_PER_BAR)), 0);
  const [numbered, lined] = [every(NUMBER_PIXELS), every(BAR_PIXELS)];
  const kindOf = ({ number, bar }) => {
    if (number > 1) return beatPixels >= BEAT_PIXELS ? "beat" : null;
    if ((bar - 1) % numbered === 0) return "numbered";
    return (bar - 1) % lined === 0 ? "bar" : null;
  };
  return grid
    .between(from, from + span)
    .filter(kindOf)
    .map((beat) => ({ ...beat, kind: kindOf(beat) }));
}

function drawLines(lines, { from, span }) {
  const canvas = byId("wave").querySelector("canvas");
  const context = canvas.getContext("2d");
  context.save();
  context.globalCompositeOperation = "xor"; // a line beside the waveform, and a gap within it
  context.fillStyle = getComputedStyle(canvas).getPropertyValue("--muted");
  for (const { time, kind } of lines) {
    context.globalAlpha = OPACITY[kind];
    const x = Math.round(((time - from) / span) * canvas.width);
    context.fillRect(x, 0, Math.round(devicePixelRatio) || 1, canvas.height);
  }
  context.restore();
}
