-- All of a product's positions of traders.
FROM positions WHERE product = ?;
