"""From the columns and formulas that users give to checked, censored rows."""
