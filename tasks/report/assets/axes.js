// Colours, scales and ticks. The palette is Okabe and Ito's, and lines differ in their dashes too.

const [INK, MUTED, GRID, SHADE] = ["#1f2933", "#52606d", "#e4e7eb", "#9aa5b1"];
const [BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY] = [
  "#0072B2",
  "#E69F00",
  "#009E73",
  "#D55E00",
  "#CC79A7",
  "#56B4E9",
];
const LOOKS = [
  { colour: BLUE },
  { colour: VERMILION, dash: "7 4" },
  { colour: GREEN, dash: "2 4" },
  { colour: PURPLE, dash: "10 4 2 4" },
  { colour: ORANGE },
  { colour: SKY, dash: "4 4" },
];
// Lightness falls steadily along this ramp, so it reads in grey as well.
const RAMP = [
  [232, 226, 140],
  [135, 203, 170],
  [55, 160, 192],
  [30, 90, 165],
  [15, 30, 85],
];
const FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif";
const FONT_SIZE = 12;

const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size = FONT_SIZE, weight = "normal") {
  ruler.font = `${weight} ${size}px ${FONT}`;
  return ruler.measureText(text).width;
}

function wrapped(text, width, size, weight) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && textWidth(`${lines.at(-1)} ${word}`, size, weight) <= width)
      lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

function rampColour(share) {
  const place = Math.min(Math.max(share, 0), 1) * (RAMP.length - 1);
  const index = Math.min(Math.floor(place), RAMP.length - 2);
  return `rgb(${RAMP[index].map((part, i) => Math.round(part + (place - index) * (RAMP[index + 1][i] - part)))})`;
}

function extent(values, margin = 0) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values.filter(Number.isFinite)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const isFlat = high - low <= 1e-9 * Math.abs(high);
  const room = isFlat ? Math.min(Math.abs(high) / 10, 5) || 1 : margin * (high - low);
  return [low >= 0 && !isFlat ? Math.max(low - room, 0) : low - room, high + room];
}

function numberTicks([low, high], count, text = (value) => value) {
  const magnitude = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = magnitude * [1, 2, 5, 10].find((size) => (high - low) / (size * magnitude) <= count * 1.25);
  const ticks = [];
  for (let index = Math.ceil(low / step - 1e-9); index * step <= high + 1e-9 * step; index++) {
    const value = Number((index * step).toPrecision(12));
    ticks.push([value, String(text(value)).replace(/^-/, "−")]);
  }
  return ticks;
}

function dateTicks([low, high], count) {
  const ticks = [];
  if (high - low < 75) {
    const step = Math.ceil((high - low + 1) / count);
    for (let day = Math.ceil(low); day <= high; day += step) ticks.push([day, shortDate(isoDate(day)).slice(0, -5)]);
    return ticks;
  }
  const step = [1, 2, 3, 6, 12, 24, 60, 120].find((months) => (high - low) / 30.44 / months <= count) ?? 240;
  for (let month = Math.floor((Number(isoDate(low).slice(0, 4)) * 12) / step) * step; ; month += step) {
    const day = Date.UTC(Math.floor(month / 12), month % 12) / MILLISECONDS_A_DAY;
    if (day > high) return ticks;
    if (day >= low) ticks.push([day, step >= 12 ? isoDate(day).slice(0, 4) : shortMonth(isoDate(day))]);
  }
}

/** An axis is { label }, and may have a `domain`, `dates`, named `ticks` or a `text` for each number. */
function ticksOf(axis, domain, count) {
  if (axis.ticks)
    return axis.ticks.filter((_, index) => axis.every || index % Math.ceil(axis.ticks.length / count) === 0);
  return axis.dates ? dateTicks(domain, count) : numberTicks(domain, count, axis.text);
}

const linear =
  ([low, high], from, to) =>
  (value) =>
    from + ((value - low) / (high - low)) * (to - from);
