"""Limits on what is read. Each is far above real use, and is checked before the work that it guards."""

FILE_BYTES = 4 * 2**30
UNPACKED_BYTES = 4 * 2**30
# Real price files shrink at most about 50-fold. Small archives may shrink by any amount.
PACKING_RATIO = 250
ALWAYS_UNPACKED_BYTES = 32 * 2**20
ARCHIVE_MEMBERS = 50_000
ARCHIVE_DEPTH = 4
LINE_CHARACTERS = 2**20
COLUMNS = 20_000
SHEET_CELLS = 50_000_000
XML_DEPTH = 32
# ENTSO-E leaves out repeated prices, so a few bytes may stand for many intervals. It serves a year at a time.
XML_INTERVALS = 500_000
# JSON is parsed whole. Twenty years of PVGIS's hours take 25 MB.
JSON_BYTES = 128 * 2**20
# Rows of a modelled plant's file, or readings of the chosen meters: 19 years of five minutes.
SERIES_READINGS = 2_000_000
