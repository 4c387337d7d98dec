"""Names, coordinates, regions, orthologs and markers, which the outputs share."""
