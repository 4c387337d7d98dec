"""The columns of the tables that we write as TSV, BED or JSON."""
