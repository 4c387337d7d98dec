"""MAF in and out."""
