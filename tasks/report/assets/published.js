// Says where the workspace's present fit has parted from a publication.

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
