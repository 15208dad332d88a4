-- Every weekly figure, with the date of its release.
SELECT series, week_ending, released, value, measure, source FROM inventories;
