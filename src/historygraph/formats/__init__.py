"""Text and bytes: a module or package for each format, with its signature, its reader and its writer.

table                  the one table of formats, and how a file is matched to its row
foreign                the formats that are only recognised, and how to convert each
load                   importing: each file goes to the reader that its content calls for
maf, taf, xmfa, fasta  alignments, and for FASTA also assemblies and ancestors
paf, chain             pairwise alignments without bases; chains are also written
phylip, clustal        alignments of genes
hal                    hierarchical alignments
gfa                    variation graphs, and the history GFA
orders                 marker orders
blocks                 tables of synteny blocks or genes, as marker orders
newick, nexus, phast   species trees, and for NEXUS also an alignment
tskit                  tree sequences
vcf, tsv               variants and tables, which are only written
truth                  the files of a simulation
interop                the objects of gfapy, networkx and Biopython
"""
