// Fits charts and tables to paper, where nothing scrolls.

// In screen pixels. figures.css shrinks a printed table, so that this width fits A4 and Letter.
const [PRINTED_CHART, PRINTED_TABLE] = [660, 900];

/** Splits a table that is too wide into parts, each with the first column and numbered rows. */
function splitForPrint(table) {
  table.style.width = "min-content";
  const widths = [...table.rows[0].cells].map((cell) => cell.offsetWidth);
  table.style.width = "";
  const parts = [[0]];
  for (let index = 1; index < widths.length; index++) {
    const used = parts.at(-1).reduce((sum, each) => sum + widths[each], 0);
    if (parts.at(-1).length > 1 && used + widths[index] > PRINTED_TABLE) parts.push([0]);
    parts.at(-1).push(index);
  }
  if (parts.length === 1) return;
  const copies = parts.map((kept, number) => {
    const copy = table.cloneNode(true);
    for (const row of copy.rows) {
      row.replaceChildren(html("td", {}, row.rowIndex || "Row"), ...kept.map((index) => row.cells[index]));
    }
    copy.createCaption().append(`Columns, part ${number + 1} of ${parts.length}`);
    return copy;
  });
  table.after(html("div.parts", {}, copies));
}

function fitToPaper() {
  backToScreen();
  document.querySelectorAll(".plot").forEach((holder) => drawInto(holder, PRINTED_CHART));
  document.querySelectorAll(".scroll > table").forEach(splitForPrint);
}

function backToScreen() {
  document.querySelectorAll(".parts").forEach((parts) => parts.remove());
  fitToScreen();
}
