"""The HTML reports of a run and of a sweep. Charts are Plotly figures, built as plain data."""
