// Hands files to the reader.

const PRINT_SCALE = 2.5;

const svgAddress = (markup) => `data:image/svg+xml,${encodeURIComponent(markup)}`;

function save(name, content) {
  const address = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

async function savePng(name, markup) {
  const image = html("img", { src: svgAddress(markup) });
  await image.decode();
  const size = { width: Math.round(image.width * PRINT_SCALE), height: Math.round(image.height * PRINT_SCALE) };
  const canvas = html("canvas", size);
  canvas.getContext("2d").drawImage(image, 0, 0, size.width, size.height);
  canvas.toBlob((blob) => save(name, blob));
}

/** A leading apostrophe keeps a spreadsheet from running text as a formula. */
function csvCell(text) {
  const safe = /^[=+\-@\t\r]/.test(text) && Number.isNaN(Number(text)) ? `'${text}` : text;
  return /[",\n\r]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** One table of all the rows of a card's `tables`. Its stamp follows as columns, so it stays with any row that is copied. */
function saveCsv(item) {
  const stamp = stampOf(item.about);
  const stamped = {
    Product: stamp.product,
    Model: stamp.model,
    "Trade date": stamp.date,
    Publication: stamp.publication,
    Doubts: present([stamp.warnings, stamp.notes, stamp.notices]).join(" "),
  };
  const rows = item.tables.flatMap((table) => {
    const text = (each, row) => (table.exact ? String(each.value(row) ?? "") : cellText(each, row));
    const part = item.tables.length > 1 && { Table: table.caption ?? item.title };
    return table.rows.map((row) => ({
      ...stamped,
      ...part,
      ...Object.fromEntries(table.columns.map((each) => [each.label, text(each, row)])),
    }));
  });
  const about = present([`${item.title}.`, item.answer, item.notes, item.tables.map(cutNote)]).join(" ");
  rows[0] = { ...rows[0], About: about };
  const own = item.tables.flatMap((table) => table.columns.map((each) => each.label));
  const labels = distinct(present([own, item.tables.length > 1 && "Table", Object.keys(stamped), "About"]));
  const lines = [labels, ...rows.map((row) => labels.map((label) => row[label] ?? ""))];
  // The byte-order mark tells Excel that this is UTF-8.
  save(fileName(item, "csv"), `\ufeff${lines.map((line) => line.map(csvCell).join(",")).join("\n")}\n`);
}
