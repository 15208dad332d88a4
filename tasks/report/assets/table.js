// A table is { columns, rows }, and may have a `caption`, a `chosen` row and a `total` that it was cut from.
// In a card of its own, it also has the `about` and `answer` that a chart has.

const [LONG_TEXT, LONG_HEADING] = [32, 20];

/** `places` is a count of decimals, or a function that gives one for a row. */
const column = (label, value, places) => ({ label, value, places });

function cellText({ value, places }, row) {
  const found = value(row);
  if (typeof found !== "number") return found ?? "";
  if (places == null) return significant(found);
  return fixed(found, typeof places === "function" ? places(row) : places);
}

/** One count of decimals for a column, so that its digits line up; none where its values differ too much in size. */
function sharedPlaces(values) {
  const sizes = values
    .filter(Boolean)
    .map(Math.abs)
    .sort((a, b) => a - b);
  const [least, typical] = [0.2, 0.7].map((share) => sizes[Math.floor(share * sizes.length)] ?? 1);
  const most = Math.min(Math.max(3 - Math.floor(Math.log10(typical)), 0), 20);
  const exact = [0, 1, 2, 3].find(
    (places) => places < most && sizes.every((size) => Number(size.toFixed(places)) === size),
  );
  return exact ?? (least >= 10 ** -most ? most : null);
}

/** A table as the workspace gave it, under its own headings. Its CSV has every digit. */
function listedTable(packed, labels = {}) {
  const worded = (name) => (row) => (name === "flags" ? flagTitles(flagsOf(row)) : name === "status" ? spaced(row[name]) : row[name]);
  const each = ({ name, values }) =>
    column(labels[name] ?? capitalised(spaced(name)), values ? (row) => row[name] : worded(name), values && sharedPlaces(values));
  return { columns: packed.columns.map(each), rows: unpack(packed), total: packed.total, exact: true };
}

function cellClass(each, rows) {
  const values = rows.map(each.value).filter((value) => value != null && value !== "");
  if (each.places != null || values.some((value) => typeof value === "number")) return "number";
  if (values.length && values.every((value) => /^[0-9a-f]{32,}(\.dir)?$/.test(value))) return "hash";
  const longest = Math.max(0, ...values.map((value) => value.length));
  return longest > 3 * LONG_TEXT ? "long longer" : longest > LONG_TEXT ? "long" : null;
}

const isFit = (row) => row.status === "ok" && row.model != null;
const cutNote = ({ total, rows }) =>
  total > rows.length && `The first ${grouped(rows.length)} of ${grouped(total)} rows. The workspace holds them all.`;

/** Spells out the flags of a table whose rows are fits. */
function flagGlossary({ rows }) {
  const fits = rows.filter(isFit);
  const glossary = (title, flagsIn) => {
    const flags = distinct(fits.flatMap(flagsIn)).sort();
    return flags.length > 0 && small(`${title}. `, flags.map((flag) => [bold(`${capitalised(flagTitle(flag))}: `), explained(flag), ". "]));
  };
  return [glossary("Reasons not to trust", blocksOf), glossary("Notes", notesOf)];
}

function tableElement(table, title) {
  const classes = table.columns.map((each) => cellClass(each, table.rows));
  const heading = ({ label }, index) =>
    html(
      label.length > LONG_HEADING ? "th.roomy" : "th",
      { scope: "col", class: classes[index] === "number" && "number" },
      label,
    );
  // A wide first column that stayed put would fill a phone's screen.
  const pinned = table.rows.every((row) => cellText(table.columns[0], row).length <= LONG_HEADING) && "pinned";
  const cell = (row) => (each, index) =>
    html(
      index ? "td" : "th",
      { scope: !index && "row", class: classes[index] ?? (!index && pinned) },
      cellText(each, row),
    );
  const marks = (row) => present([row === table.chosen && "chosen", isFit(row) && isBlocked(row) && "distrusted"]);
  const line = (row) => html("tr", { class: marks(row).join(" ") || false }, table.columns.map(cell(row)));
  const region = { tabindex: 0, role: "region", "aria-label": `Table: ${table.caption ?? title}` };
  return [
    table.caption && small(table.caption),
    html(
      table.whole ? "div.scroll.whole" : "div.scroll",
      region,
      html(
        "table",
        {},
        html("thead", {}, html("tr", {}, table.columns.map(heading))),
        html("tbody", {}, table.rows.map(line)),
      ),
    ),
    html("p.small.sideways", { hidden: true }, "Scroll sideways for more columns."),
    flagGlossary(table),
    small(cutNote(table)),
  ];
}

function markWideTables() {
  for (const hint of document.querySelectorAll(".sideways")) {
    hint.hidden = hint.previousSibling.scrollWidth <= hint.previousSibling.clientWidth;
  }
}

const action = (label, title, click) =>
  html("button", { type: "button", "aria-label": `${label}: ${title}`, click }, label);
const csvAction = (item) => action("CSV", item.title, () => saveCsv(item));

function tableCard(title, table, note, whenEmpty = "None.") {
  if (!table.rows.length) return card(title, small(whenEmpty));
  const { about, answer } = table;
  const notes = small(note);
  const saving = csvAction({ title, about, answer, notes: notes.textContent, tables: [table] });
  const heading = html("div.heading", {}, html("h3", {}, title), html("div.actions", {}, saving));
  return html("section.card", {}, heading, notes, tableElement(table, title), stampElement(about, table.rows.some(isFit)));
}
