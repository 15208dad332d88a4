// Draws a chart as SVG. A chart is { x, y, series }; a series has a `kind`, a `colour` and `points`:
//   line, dots: [x, y]    area: [x, bottom, top]    boxes: [x0, y0, x1, y1]    rule: [x]    words: [x, y, text]
// A missing y breaks a line. With `heat` on the chart, a dot's or a box's last number sets its colour.

const LINE_HEIGHT = 19;
const STROKES = { cross: "m-3.5,-3.5l7,7m0,-7l-7,7", up: "m-3,0l3,-4l3,4", down: "m-3,0l3,4l3,-4" };
let plotCount = 0;

const label = (x, y, text, attributes = {}) => svg("text", { x: x.toFixed(1), y: y.toFixed(1), ...attributes }, text);

function runsOf(points) {
  const runs = [[]];
  for (const point of points) {
    if (point.every(Number.isFinite)) runs.at(-1).push(point);
    else runs.push([]);
  }
  return runs.filter((run) => run.length);
}

function strokeOf({ colour, dash, width = 2, opacity }) {
  const joins = { "stroke-linejoin": "round", "stroke-linecap": dash ? "butt" : "round" };
  return { fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash, opacity, ...joins };
}

function dot(x, y, { colour, shape, size = 3, opacity }) {
  if (shape === "warning") {
    const corners = `${x},${y - 1.7 * size} ${x + 1.6 * size},${y + size} ${x - 1.6 * size},${y + size}`;
    return svg("polygon", {
      points: corners,
      fill: "white",
      stroke: colour,
      "stroke-width": size / 2.2,
      "stroke-linejoin": "round",
    });
  }
  if (shape in STROKES) return svg("path", { d: `M${x},${y}${STROKES[shape]}`, ...strokeOf({ colour, width: 1.6 }) });
  const paint = shape === "ring" ? { fill: "white", stroke: colour, "stroke-width": 1.2 } : { fill: colour };
  return svg("circle", { cx: x.toFixed(1), cy: y.toFixed(1), r: size, opacity, ...paint });
}

const traced = (points, { x, y }) =>
  points.map((point) => `${x(point[0]).toFixed(1)},${y(point[1]).toFixed(1)}`).join("L");

const MARKS = {
  line: (series, frame) =>
    runsOf(series.points).map((run) =>
      run.length > 1
        ? svg("path", { d: `M${traced(run, frame)}`, ...strokeOf(series) })
        : dot(frame.x(run[0][0]), frame.y(run[0][1]), series),
    ),
  area: ({ points, colour, opacity }, frame) =>
    runsOf(points).map((run) => {
      const outline = [...run, ...run.map(([x, , top]) => [x, top]).reverse()];
      return svg("path", { d: `M${traced(outline, frame)}Z`, fill: colour, opacity });
    }),
  dots: (series, { x, y, heat }) =>
    runsOf(series.points)
      .flat()
      .map((point) => dot(x(point[0]), y(point[1]), { colour: heat?.(point[2]), ...series })),
  boxes: ({ points, colour, opacity }, { x, y, heat, top, bottom }) =>
    points.map(([x0, y0, x1, y1, value]) => {
      const [high, low] = y0 == null ? [top, bottom] : [y(y1), y(y0)];
      const place = { x: x(x0), y: high, width: Math.max(x(x1) - x(x0), 0), height: low - high };
      return svg("rect", { ...place, fill: colour ?? heat(value), opacity, "shape-rendering": "crispEdges" });
    }),
  rule: (series, { x, top, bottom }) =>
    series.points.map(([at]) => svg("path", { d: `M${x(at)},${top}V${bottom}`, ...strokeOf({ width: 1, ...series }) })),
  words: ({ points, colour, side, weight }, { x, y, top, bottom, left, right }) =>
    points.map(([at, height, text]) => {
      const width = textWidth(text, FONT_SIZE, weight);
      const [dx, dy] = { above: [-width / 2, -8], below: [-width / 2, 17], left: [-width - 6, 4], right: [6, 4] }[side];
      const halo = {
        stroke: "white",
        "stroke-width": 3,
        "stroke-opacity": 0.8,
        "stroke-linejoin": "round",
        "paint-order": "stroke",
      };
      const place = [
        Math.min(Math.max(x(at) + dx, left + 2), right - width - 2),
        height == null ? top + 12 : Math.min(Math.max(y(height) + dy, top + 11), bottom - 3),
      ];
      return label(...place, text, { fill: colour, "font-weight": weight, ...halo });
    }),
};

function swatch(series, x, y) {
  if (series.kind === "dots") return dot(x + 11, y, { ...series, size: 3.5 });
  if (series.upright) return svg("path", { d: `M${x + 11},${y - 5}v10`, ...strokeOf(series) });
  if (["line", "rule"].includes(series.kind)) return svg("path", { d: `M${x},${y}h22`, ...strokeOf(series) });
  return svg("rect", {
    x,
    y: y - 6,
    width: 22,
    height: 12,
    fill: series.colour,
    opacity: series.swatchOpacity ?? series.opacity,
  });
}

/** Gives the legend's elements and the height that they take. */
function legend(chart, width) {
  const parts = [];
  let [x, y] = [0, 9];
  if (chart.heat) {
    const [low, high] = [`≤${chart.heat.domain[0]}`, `≥${chart.heat.domain[1]}`];
    const start = textWidth(`${chart.heat.label}:  ${low}`) + 8;
    const steps = evenly(0, 1, 24).map((share, index) =>
      svg("rect", { x: start + 4 * index, y: 3, width: 4.5, height: 12, fill: rampColour(share) }),
    );
    parts.push(label(0, 13, `${chart.heat.label}:\u00a0 ${low}`), steps, label(start + 104, 13, high));
    x = start + 124 + textWidth(high);
  }
  for (const series of chart.series.filter((each) => each.label && each.points.length)) {
    const needed = 28 + textWidth(series.label);
    if (x && x + needed > width) [x, y] = [0, y + LINE_HEIGHT];
    parts.push(swatch(series, x, y), label(x + 28, y + 4, series.label, { fill: INK }));
    x += needed + 16;
  }
  return { parts, height: parts.length ? y + 15 : 0 };
}

function coordinates(series, axis) {
  const places = {
    boxes: [
      [0, 2],
      [1, 3],
    ],
    area: [[0], [1, 2]],
    rule: [[0], []],
  }[series.kind] ?? [[0], [1]];
  return series.points.flatMap((point) => places[axis].map((place) => point[place]));
}

function domainOf(chart, axis, margin) {
  const given = axis ? chart.y : chart.x;
  const values = chart.series.flatMap((series) => coordinates(series, axis));
  return given.domain ?? extent(given.zero ? [0, ...values] : values, margin);
}

/** Gives the drawing, and the frame that turns the chart's numbers into pixels. */
function drawPlot(chart, width) {
  const key = legend(chart, width);
  // A longer legend takes its room from the plot, so that neighbours line up.
  const height = Math.max((chart.height ?? Math.round(Math.min(Math.max(width * 0.46, 290), 360))) - key.height, 120);
  const [xDomain, yDomain] = [domainOf(chart, 0, 0.025), domainOf(chart, 1, chart.y.margin ?? 0.07)];
  const yTicks = ticksOf(chart.y, yDomain, height / 40);
  const yLines = wrapped(chart.y.label, width);
  const [top, left] = [
    key.height + 15 * yLines.length + 10,
    Math.max(...yTicks.map(([, text]) => textWidth(text)), 8) + 10,
  ];
  const frame = { top, left, right: width - 4, bottom: top + height };
  frame.x = linear(xDomain, left, frame.right);
  frame.y = linear(yDomain, frame.bottom, top);
  frame.heat = chart.heat && ((value) => rampColour(linear(chart.heat.domain, 0, 1)(value)));

  const xTicks = ticksOf(
    chart.x,
    xDomain,
    Math.max((frame.right - left) / (chart.x.dates || chart.x.ticks ? 68 : 60), 2),
  );
  const xLines = wrapped(chart.x.label, width - left);
  const inside = (at, text) => Math.min(Math.max(at, textWidth(text) / 2), width - textWidth(text) / 2);
  const clip = `plot-${++plotCount}`;
  const total = frame.bottom + 26 + 15 * xLines.length;
  const drawing = svg(
    "svg",
    {
      width,
      height: total,
      viewBox: `0 0 ${width} ${total}`,
      "font-family": FONT,
      "font-size": FONT_SIZE,
      fill: MUTED,
    },
    svg(
      "clipPath",
      { id: clip },
      svg("rect", { x: left - 5, y: top - 6, width: frame.right - left + 9, height: height + 6 }),
    ),
    key.parts,
    yLines.map((line, index) => label(0, key.height + 13 + 15 * index, line, { class: "y-label" })),
    yTicks.map(([value, text]) => [
      !chart.y.plain && svg("path", { d: `M${left},${Math.round(frame.y(value)) + 0.5}H${frame.right}`, stroke: GRID }),
      label(left - 7, frame.y(value) + 4, text, { "text-anchor": "end" }),
    ]),
    svg("path", { d: `M${left},${frame.bottom + 0.5}H${frame.right}`, stroke: SHADE }),
    xTicks.map(([value, text]) => [
      svg("path", { d: `M${Math.round(frame.x(value)) + 0.5},${frame.bottom}v5`, stroke: SHADE }),
      label(inside(frame.x(value), text), frame.bottom + 18, text, { "text-anchor": "middle" }),
    ]),
    xLines.map((line, index) =>
      label((left + frame.right) / 2, frame.bottom + 36 + 15 * index, line, {
        class: "x-label",
        "text-anchor": "middle",
      }),
    ),
    svg(
      "g",
      { "clip-path": `url(#${clip})` },
      chart.series.map((series) => MARKS[series.kind](series, frame)),
    ),
  );
  return { drawing, frame, height: total };
}

/** The chart with its title, answer, notes and stamp, as the text of an SVG file. */
function chartMarkup(chart) {
  const [width, margin, stamp] = [800, 24, stampOf(chart.about)];
  const { drawing, height } = drawPlot(chart, width);
  let top = margin;
  const paragraph = (text, size, weight, fill) =>
    present(wrapped(text ?? "", width, size, weight)).map((line, index) =>
      label(margin, (top += 1.35 * size + (index ? 0 : 4)) - 5, `${line} `, { "font-size": size, "font-weight": weight, fill }),
    );
  const above = [
    paragraph(chart.title, 17, "bold", INK),
    paragraph(chart.answer, 14, "normal", INK),
    paragraph(present([stamp.warnings, stamp.notices]).join(" "), 13, "normal", RED),
  ];
  filled(drawing, { x: margin, y: top + 8 }, []);
  top += height + 12;
  const below = [chart.notes, `${identity(stamp)} ${modelAndPublication(stamp)}`, stamp.notes].map((text) => paragraph(text, FONT_SIZE));
  const size = { width: width + 2 * margin, height: Math.ceil(top + margin) };
  const sheet = svg(
    "svg",
    { ...size, viewBox: `0 0 ${size.width} ${size.height}`, "font-family": FONT, "font-size": FONT_SIZE, fill: MUTED },
    svg("rect", { ...size, fill: "white" }),
    above,
    drawing,
    below,
  );
  // eslint-disable-next-line no-control-regex -- XML has no way to write most control characters.
  return new XMLSerializer().serializeToString(sheet).replace(/[\0-\x08\x0b\x0c\x0e-\x1f]/g, " ");
}
