// Tells the flags that block a band from the notes, and sets its bounds against the market's own range.

const RED = "#b3261e";

/** A band's own `usable` decides, since a publication keeps the settings that it was made with. */
function blocksOf(fit) {
  if (fit.usable || fit.status !== "ok") return [];
  const graded = flagsOf(fit).filter((flag) => report.blocking[fit.model].includes(flag));
  return graded.length || fit.usable !== false ? graded : flagsOf(fit).filter((flag) => flag !== THIN);
}

const isBlocked = (fit) => blocksOf(fit).length > 0;
const notesOf = (fit) => flagsOf(fit).filter((flag) => !blocksOf(fit).includes(flag));
const isUnusual = (fit) => notesOf(fit).some((flag) => [THIN, "filled_month", "extreme_vol", "not_lognormal"].includes(flag));
const isUnchecked = (fit) => fit.usable === null && !isBlocked(fit);

/** The table of flags marks commands with backticks. */
const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? command(part) : part));
const cureOf = (flag) => report.cures[flag] ?? "";
const explained = (flag) => [withCode(flagWords(flag)), cureOf(flag) && [" (cure: ", withCode(cureOf(flag)), ")"]];

function distrust(fit, what, more) {
  const causes = blocksOf(fit).map((flag, index) => [index ? "; " : " ", explained(flag)]);
  return causes.length > 0 && html("p.verdict.blocked", {}, bold(`Do not trust this ${what}:`), causes, ".", more);
}

const trustColumn = column("Usable", (fit) => {
  if (fit.status !== "ok") return "";
  return isBlocked(fit) ? `No: ${flagTitles(blocksOf(fit))}` : isUnchecked(fit) ? "Not checked" : "Yes";
});
const flagsColumn = column("Flags", (fit) => (fit.status === "ok" ? flagTitles(flagsOf(fit)) : `No band: ${fit.reason}`));

function rangeText([least, most], places) {
  const [from, to] = [least, most].map((end) => end != null && fixed(end, places));
  return from && to ? `${from} to ${to}` : from ? `above ${from}` : to ? `below ${to}` : "";
}

function rangeColumns(product, level) {
  return ["low", "high"].map((side, index) =>
    column(`Market’s range for the ${levelText(level)} ${side} (${product.unit})`, (fit) => {
      if (!fit.ranges) return "";
      const [[least, most], bound] = [fit.ranges[index], product.band(fit, level)[index]];
      const isOutside = bound < (least ?? bound) || bound > (most ?? bound);
      return rangeText([least, most], pricePlaces(fit.futures)) + (isOutside ? " (outside)" : "");
    }),
  );
}

/** A bar for each range. One with an open end is an arrowhead at its limit, which points to the open side. */
function rangeSeries(fits) {
  const ranges = fits.flatMap((fit) => fit.ranges.map(([least, most]) => [expiryDay(fit), least, most]));
  const closed = ranges.filter((range) => !range.includes(null));
  const bars = closed.flatMap(([day, least, most]) => [[day, least], [day, most], [null, null]]);
  const limits = (end, shape, label) => ({
    kind: "dots",
    label,
    shape,
    colour: MUTED,
    points: ranges.filter((range) => range[end] != null && range[3 - end] == null).map((range) => [range[0], range[end]]),
  });
  return [
    { kind: "line", label: "Market’s range", colour: MUTED, width: 2.5, upright: true, points: bars },
    limits(1, "up", "At least"),
    limits(2, "down", "At most"),
  ];
}

const blockedMarks = (points) => ({ kind: "dots", label: "Blocked: do not trust", shape: "cross", colour: RED, points });

function blockedBounds(product, fits, levelsShown) {
  const bounds = (level) =>
    fits
      .filter((fit) => product.band(fit, level) && isBlocked(product.flaggedAt(level, fit)))
      .flatMap((fit) => product.band(fit, level).map((bound) => [expiryDay(fit), bound]));
  return levelsShown.flatMap(bounds);
}
