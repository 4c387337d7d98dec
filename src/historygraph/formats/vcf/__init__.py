"""VCF out. docs/formats/maf-vcf-output.md says what its records mean.

- `writer`: the export, and the header
- `samples`: which leaves share a column
- `letters`: all genomes as one text on disk
- `matches`: where each genome follows the reference, found window by window
- `region`: the windows and the records that `--region` needs
- `printer`: turns the matches along one stretch of the reference into lines, with the kernels of the next two
- `sites`: finds the alleles of all genomes at a SNP or an indel
- `records`: walks along the stretch, and prints each site
"""

from historygraph.formats.table import Signature

SIGNATURE = Signature(magic=rb"BCF\x02", header=rb"##fileformat=VCF")
