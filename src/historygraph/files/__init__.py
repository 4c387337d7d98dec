"""Opening text, compression, limits, atomic output and tables. Knows no genomics format."""
