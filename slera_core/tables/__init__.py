"""Tables as people save them. Every CSV and workbook that SLERA reads or writes passes through here."""
