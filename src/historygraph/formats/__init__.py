"""Text and bytes: a module or package for each format, with its signature, its reader and its writer.

table                  the one table of formats, and how a file is matched to its row
load                   importing: each file goes to the reader that its content calls for
maf, taf, xmfa, fasta  alignments, and for FASTA also assemblies and ancestors
hal                    hierarchical alignments
gfa                    variation graphs, and the history GFA
orders                 marker orders
newick, nexus, phast   species trees
tskit                  tree sequences
vcf, chain, tsv        variants, lift-over chains and tables, which are only written
truth                  the files of a simulation
interop                the objects of gfapy, networkx and Biopython
"""
