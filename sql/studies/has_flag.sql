-- One row if any fit has the flag $4. $1 to $3 are the product and the first and last dates.
SELECT 1 FROM fits WHERE product = $1 AND trade_date BETWEEN $2 AND $3 AND contains(flags, $4) LIMIT 1;
