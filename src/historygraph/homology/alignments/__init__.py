"""From the rows of an alignment, in whichever format, to a history graph of genomes."""
