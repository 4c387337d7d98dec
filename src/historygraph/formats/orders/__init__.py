"""Marker orders in and out: GRIMM, UniMoG and inferCARs."""
