"""What each flag that a model raises means. A chain's own flags come on top of these."""

MEANINGS = {
    "beyond_maturities": "the month expires outside the maturities that the day's fit was made on",
    "beyond_strikes": "the band reaches past the quoted strikes, where the shape is assumption",
    "borrowed_vol": "the contract has too few past prices, so a nearer one's relative vol stands in",
    "ceiling_binds": "a component of the mixture is held back by the ceiling on its upper tail",
    "extreme_tail": "the kurtosis is so large that prices far beyond the band decide it, and the skew",
    "extreme_vol": "the fit's vol, its band's width or the market's vol is outside the plausible range",
    "few_strikes": "there are too few strikes for the full model, or barely enough",
    "flat_term_structure": "quotes on one month say nothing of the term structure, so it is held flat",
    "lognormal_tails": "the band reaches past the usable part of the smile, into the lognormal tails joined to it",
    "mean_gap": "the fitted mean is far from the futures price",
    "negative_density": "the smile implies a negative density somewhere, so it is cut short there",
    "not_converged": "the search ran out of steps",
    "not_lognormal": "strikes at or below zero are listed, which a lognormal price cannot reach: see `normal`",
    "one_sided": "the quotes used all lie on one side of the futures price",
    "poor_fit": "the fit's vol or its band's width is far from the month's at-the-money vol",
    "short_window": "fewer past days were there than the window asks for",
    "stale_returns": "the futures have no return for the trade date, so the filter stops at an earlier day",
    "strike_arbitrage": "the fitted call prices rise, or are not convex, in the strike",
    "unknown_liquidity": "the source has no volume or open interest, so the liquidity filter passed its quotes",
    "vol_held_flat": "the month or its band lies beyond the fitted maturities or strikes, where the vol is held flat",
}
