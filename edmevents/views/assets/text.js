// Times, counts and label files as text.

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Seconds as m:ss, or as h:mm:ss from an hour on, with this many decimals. */
export function clock(seconds, decimals = 0) {
  const [whole, fraction] = seconds.toFixed(decimals).split(".");
  const two = (number) => String(number).padStart(2, "0");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const head = hours ? `${hours}:${two(minutes)}` : minutes;
  return `${head}:${two(whole % 60)}${fraction ? `.${fraction}` : ""}`;
}

/** The seconds in 61.5, 61,5, 1:01.5 or 0:01:01.5; NaN for anything else. */
export function parseClock(text) {
  const time = text.trim().replace(",", ".");
  if (!/^\d+(:[0-5]?\d){0,2}(\.\d*)?$/.test(time)) return NaN;
  return time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const describe = (event) => `${event.label} at ${clock(event.start, 2)}`;

/** One CSV cell. As in formats/table.py, an apostrophe keeps a spreadsheet from running it. */
function cell(text) {
  const safe = /^'*(?:[\s=+@-]|# |\\$)/.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** The label file of these tracks. A track without events is a row with only its name. */
export function labelFile(tracks) {
  const rows = tracks.flatMap(({ name, events }) =>
    events.length
      ? events.map(({ label, start, end, unsure }) => [
          cell(name),
          cell(label),
          start.toFixed(3),
          end.toFixed(3),
          unsure ? "unsure" : "sure",
        ])
      : [[cell(name), "", "", "", ""]],
  );
  return ["track,label,start,end,certainty", ...rows.map((row) => row.join(",")), ""].join("\n");
}
