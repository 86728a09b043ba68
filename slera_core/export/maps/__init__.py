"""Maps, drawn for documents and written as layers."""
