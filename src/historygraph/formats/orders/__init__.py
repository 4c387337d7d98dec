"""Marker orders in and out: GRIMM, UniMoG and inferCARs. docs/formats/orders.md gives their syntax.

- `syntax`: from text to chromosomes of markers
- `reader`: from those to a history graph
- `writer`: genomes as GRIMM, and the places of their markers as inferCARs
"""

from historygraph.formats.table import Signature

SIGNATURE = Signature(record=rb">")
