// The files that travel inside the page.

const ATTACHMENTS = {
  "bands.xlsx": [
    "Excel workbook",
    "A sheet for each product, laid out like EIA’s, with live formulas and a chart. Change the confidence level and the bands follow.",
  ],
  "bands.csv": ["CSV", "Every model’s band for every month, with all digits, whether it is usable, the market’s range, and its publication."],
  "bands.json": ["JSON", "The same rows, for programs."],
  "averages.csv": ["Averages", "The band for the average price of each coming quarter and year, with the forecast."],
};

function downloadsView() {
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
          { type: "button", click: () => save(name, bytesOf(report.files[name])) },
          `Save ${name}`,
        ),
      ),
    );
  return [
    intro(
      "Take the numbers with you",
      `These files hold the bands as of ${longDate(report.date)}. They are inside this page, so saving them needs no network.`,
    ),
    Object.entries(ATTACHMENTS).map(offer),
    card(
      "Charts for print",
      html(
        "p.prose",
        {},
        "The PNG and SVG buttons under any chart save it as you have set it, with its title and notes. CSV saves its table.",
      ),
    ),
  ];
}
