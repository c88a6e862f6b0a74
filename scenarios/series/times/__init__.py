"""When each row of a table is: the one mechanism behind prices and every other series."""
