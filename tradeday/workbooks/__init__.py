"""Excel workbooks: any table, a run for a manager to read, and a project with live formulas."""
