"""Count files, tables and workbooks, read into records."""
