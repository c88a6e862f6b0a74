"""The words and headline figures that the terminal, pages and workbooks share."""
