"""Products, the calendar, rates and option chains."""
