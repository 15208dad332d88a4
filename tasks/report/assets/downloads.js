// The files that travel inside the page.

const ATTACHMENTS = {
  "bands.xlsx": [
    "Excel workbook",
    "The published bands, or else those that this page opens on. Then EIA’s method for each product, with live formulas and a chart.",
  ],
  "bands.csv": ["CSV", "Every model’s band for every month, with all digits, whether it is usable, the market’s range, and its publication."],
  "bands.json": ["JSON", "The same rows, for programs."],
  "averages.csv": ["Averages", "The band for the average price of each coming quarter and year, with the forecast."],
};

function downloadsView() {
  const simulated = report.products.filter((product) => product.isSimulated(product.latest)).map((product) => product.name);
  const savedName = (name) => (simulated.length ? `simulated-${name}` : name);
  const offer = ([name, [title, text]]) =>
    name in report.files &&
    html(
      "section.card",
      {},
      html(
        "div.download",
        {},
        html("div", {}, html("h3", {}, title), html("p.prose", {}, text)),
        html(
          "button.primary",
          { type: "button", click: () => save(savedName(name), bytesOf(report.files[name])) },
          `Save ${name}`,
        ),
      ),
    );
  return [
    intro(
      "Take the numbers with you",
      `These files hold the bands as of ${longDate(report.date)}. They are inside this page, so saving them needs no network.`,
    ),
    simulated.length > 0 && html("p.notice", {}, `These files hold simulated data for ${listed(simulated)}, not market prices.`),
    Object.entries(ATTACHMENTS).map(offer),
    card(
      "Charts for print",
      html(
        "p.prose",
        {},
        "The PNG and SVG buttons under any chart save it as you have set it, and CSV saves its tables. Each names its product, model, trade date, publication and doubts.",
      ),
    ),
  ];
}
