-- Whether a product has any stored fit.
SELECT EXISTS (FROM fits WHERE product = ?);
