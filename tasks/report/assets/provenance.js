// Data quality and lineage.

function only(table, ...labels) {
  return { ...table, columns: table.columns.filter((each) => labels.includes(each.label)) };
}

const filesTable = () => listedTable(report.quality.files, { sha256: "SHA-256", arrived_at: "Arrived" });

function flagsTable() {
  const rows = report.products.flatMap((product) => {
    const fits = product.fitsByDate.get(product.latest);
    const flagged = fits.flatMap((fit) => {
      const held = report.levels.filter((_, index) => fit[`lower${index}`] != null);
      const bands = held.length ? held.map((level) => product.flaggedAt(level, fit)) : [fit];
      const blocks = bands.flatMap(blocksOf);
      return distinct(bands.flatMap(flagsOf)).map((flag) => ({ flag, blocks: blocks.includes(flag) }));
    });
    const groups = groupBy(flagged, ({ flag, blocks }) => `${flag} ${blocks}`);
    return [...groups.values()].map((found) => ({ ...found[0], product, count: found.length }));
  });
  return {
    rows: rows.sort((a, b) => b.blocks - a.blocks),
    columns: [
      column("Flag", (row) => capitalised(flagTitle(row.flag))),
      column("Grade", (row) => (row.blocks ? "Blocks" : "Note")),
      column("Product", (row) => row.product.code),
      column("Fits", (row) => row.count),
      column("Meaning", (row) => capitalised(plainWords(row.flag))),
      column("Cure", (row) => capitalised(cureOf(row.flag).replaceAll("`", ""))),
    ],
  };
}

function qualityView() {
  const { status, rejects, unused, unfitted } = report.quality;
  const files = only(filesTable(), "File", "Format", "Accepted", "Rejected", "Skipped", "Notes");
  return [
    intro(
      "What came in, and what was turned away",
      "Every row is checked on its way in. A bad row is set aside with its reason, and the good rows go on.",
    ),
    tableCard("The workspace", listedTable(status)),
    tableCard(
      "Files, newest first",
      files,
      "Counts are rows. Skipped rows belong to other instruments, or have no price.",
    ),
    tableCard("Rejected rows", listedTable(rejects), null, "No row was rejected."),
    html("h2", {}, "On the report’s date"),
    tableCard("Flags", flagsTable(), "Counted over all models and months, at the stored levels.", "No fit is flagged."),
    tableCard(
      "Option prices",
      listedTable(unused),
      "How many gave an implied vol, and why the others did not.",
      "No option prices: the bands come from vols.",
    ),
    tableCard("Months without a band", listedTable(unfitted), null, "Every model fitted every month."),
  ];
}

function lineageView() {
  const { facts, publications } = report.lineage;
  const standing = report.products.flatMap((product) => product.published).filter((row) => row.trade_date === report.date);
  const published = [
    `Publications of ${longDate(report.date)}`,
    distinct(standing.map((row) => `${row.id} (${row.model})`)).join(", "),
  ];
  const fact = ([name, value]) => [html("dt", {}, name), html("dd", {}, value ? command(value) : "None yet")];
  return [
    intro(
      "Where these numbers came from",
      "The commit pins the files, tables and parameters behind this page, so that anyone with the workspace can reproduce it.",
    ),
    card("This report", html("dl.facts", {}, [published, ...facts].map(fact))),
    publications.length
      ? tableCard("Publications, newest first", listedTable(publications), [
          "The page shows the bands of each publication that has not been corrected or retracted. To check one: ",
          command("strikeband audit ID --verify"),
        ])
      : card(
          "Publications",
          small("Nothing has been published. ", command("strikeband publish"), " freezes a date’s bands under an id."),
        ),
    tableCard("Input files, newest first", only(filesTable(), "File", "Arrived", "SHA-256")),
  ];
}
