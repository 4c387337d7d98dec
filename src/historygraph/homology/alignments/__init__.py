"""From the rows of an alignment, in whichever format, to a history graph of genomes.

Gathering rows:
    alignment.py        `Alignment`, which every reader makes, and the options of an import
    gapped_blocks.py    checks gapped alignment blocks, and cuts them into gapless runs
    consensus_rows.py   finds the Ns that stand for gaps in a consensus of copies
    unspelled.py        makes such blocks of PAF and chains, with the bases of `--fasta`
    letters.py          copies and reverse-complements bases within kernels
    parts.py            joins what was parsed from several chunks or files
    dividing.py         parts the contigs that an aligner laid end to end

Finding genomes:
    name_table.py       reads the table of `--names`
    names.py            guesses a sequence's genome from its name
    file_labels.py      names a genome or a gene after its file
    shared_names.py     tells genomes and genes apart by their files and rows, where names do not
    shared_homology.py  samples which sequences are aligned to each other
    grouping.py         checks the guess against that sample
    genomes.py          chooses the leaves, the ancestors and the tree

Making the graph:
    segmentation/       turns the rows into vertices, window by window
    finished.py         leaves telomeres only to the genomes of `--finished`
    open_ends.py        takes back the telomeres that the input contradicts
"""
