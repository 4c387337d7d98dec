"""Marker orders in and out: GRIMM, UniMoG and inferCARs."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(record=rb">")
