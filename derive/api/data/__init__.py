"""Take in a user's data: columns, formulas, and the place of each row in its file."""
