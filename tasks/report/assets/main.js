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
const STALE =
  "The workspace’s inputs or parameters changed after these bands were computed, so they may be out of date.";

function render() {
  const name = VIEWS.has(location.hash.slice(1)) ? location.hash.slice(1) : "outlook";
  const [focused, scrolled] = [document.activeElement?.id, scrollY];
  const main = document.getElementById("view");
  const notices = present([!report.is_current && STALE, ...report.retractions]).map((text) => html("p.notice", {}, text));
  main.replaceChildren(...present([...notices, VIEWS.get(name)[1]()]));
  main.dataset.view = name;
  fitToScreen();
  for (const link of document.getElementById("views").children) {
    if (link.hash === `#${name}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  scrollTo(0, scrolled);
}

function openView() {
  render();
  document.querySelector("nav [aria-current]").scrollIntoView({ inline: "center", block: "nearest" });
  scrollTo(0, 0);
}

async function start() {
  document.body.classList.add("starting");
  try {
    await loadReport();
    Object.assign(state, { model: report.model, date: report.date });
    document
      .getElementById("views")
      .append(...[...VIEWS].map(([name, [title]]) => html("a", { href: `#${name}` }, title)));
    addEventListener("hashchange", openView);
    addEventListener("resize", fitToScreen);
    openView();
  } finally {
    // A browser too old for the script keeps the plain charts.
    document.body.classList.remove("starting");
  }
}

start();
