// Says which bands are a publication's, and where the workspace's present fit has parted from them.

const MOST_MONTHS_NAMED = 6;

function monthList(months) {
  const named = months.slice(0, MOST_MONTHS_NAMED).map(shortMonth).join(", ");
  const more = months.length - MOST_MONTHS_NAMED;
  return more > 0 ? `${named} and ${more} more, which the table lists` : named;
}

/** In plain text, since it is saved with a chart. */
function publishedNote(product, date, model) {
  const found = product.publication(date, model);
  if (!found) return product.published.length ? "Not published." : "";
  const { id, last_month: last, withheld, differs, version } = found;
  const cause = version ? `they were made with the parameters of production version ${version}` : "its data or settings have changed since";
  return present([
    `Published as ${id}${last ? `, up to ${shortMonth(last)}` : ""}.`,
    withheld.length > 0 && `Withheld: ${monthList(withheld)}.`,
    differs && `These are the published numbers. The workspace’s present fit differs: ${cause}.`,
  ]).join(" ");
}

/** For the views that draw whole distributions. */
function publishedNotices(product, date) {
  const drawn = Object.values(product.detail[date]).flatMap((market) => Object.keys(market.distributions));
  return product.published
    .filter((each) => each.trade_date === date && each.differs)
    .map(({ id, model }) =>
      html(
        "p.notice",
        {},
        `The workspace’s present fit of ${model} differs from publication ${id}. `,
        drawn.includes(model)
          ? "This view shows the published fit, beside the present quotes and other models."
          : `The page holds only its bands, so this view leaves ${model} out.`,
      ),
    );
}

/** For the views that follow the stored fits through time. */
function presentFitNotice(product, model) {
  const parted = product.published.filter((each) => each.model === model && each.differs);
  return (
    parted.length > 0 &&
    html(
      "p.notice",
      {},
      `This view shows the workspace’s present fits of ${model}. `,
      `On ${counted(parted.length, "date")} they differ from the published bands that the other views show.`,
    )
  );
}
