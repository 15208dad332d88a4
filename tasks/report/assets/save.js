// Hands files to the reader.

const PRINT_SCALE = 2.5;

const fileName = (title, kind) =>
  `${title
    .replace(/[^\p{L}\p{N}]+/gu, "-")
    .replace(/^-|-$/g, "")
    .slice(0, 100)}.${kind}`;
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

function saveCsv(name, table) {
  const text = (each, row) => (table.exact ? String(each.value(row) ?? "") : cellText(each, row));
  const lines = [
    table.columns.map((each) => each.label),
    ...table.rows.map((row) => table.columns.map((each) => text(each, row))),
  ];
  // The byte-order mark tells Excel that this is UTF-8.
  save(name, `\ufeff${lines.map((line) => line.map(csvCell).join(",")).join("\n")}\n`);
}
