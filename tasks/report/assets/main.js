// Shows the view that the address names.

const VIEWS = new Map([
  ["outlook", ["Outlook", outlookView]],
  ["calculator", ["Calculator", calculatorView]],
  ["densities", ["Densities", densitiesView]],
  ["volatility", ["Volatility", volatilityView]],
  ["desk", ["Desk measures", deskView]],
  ["parameters", ["Parameters", parametersView]],
  ["record", ["Track record", recordView]],
  ["studies", ["Studies", studiesView]],
  ["data", ["Data quality", qualityView]],
  ["lineage", ["Lineage", lineageView]],
  ["downloads", ["Downloads", downloadsView]],
]);

function render() {
  const name = VIEWS.has(viewName()) ? viewName() : "outlook";
  const [focused, scrolled] = [document.activeElement?.id, scrollY];
  const main = document.getElementById("view");
  const said = report.products.flatMap((product) => [
    product.notices,
    product.published.filter((each) => each.trade_date === product.latest).map((each) => each.correction),
  ]);
  const notices = distinct(present(said)).map((text) => html("p.notice", {}, text));
  main.replaceChildren(...present([...notices, VIEWS.get(name)[1]()]));
  main.dataset.view = name;
  fitToScreen();
  for (const link of document.getElementById("views").children) {
    if (link.hash === `#${name}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  scrollTo(0, scrolled);
  remember();
}

function openView() {
  recall();
  render();
  document.querySelector("nav [aria-current]").scrollIntoView({ inline: "center", block: "nearest" });
  scrollTo(0, 0);
}

async function start() {
  document.body.classList.add("starting");
  try {
    await loadReport();
    const simulated = report.products.filter((product) => product.simulatedDates.length);
    const isAll = report.products.every((product) => product.simulatedDates.length === product.dates.length);
    if (simulated.length) document.querySelector(".masthead").append(html("span.badge", {}, isAll ? "Simulated data" : "Some simulated data"));
    document
      .getElementById("views")
      .append(...[...VIEWS].map(([name, [title]]) => html("a", { href: `#${name}` }, title)));
    addEventListener("hashchange", openView);
    addEventListener("resize", fitToScreen);
    addEventListener("beforeprint", fitToPaper);
    addEventListener("afterprint", backToScreen);
    openView();
  } finally {
    // A browser too old for the script keeps the plain charts.
    document.body.classList.remove("starting");
  }
}

start();
