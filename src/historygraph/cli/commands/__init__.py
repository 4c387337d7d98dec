"""The commands, in a module for each family. Every module here is imported, and adds its commands to `hg`.

    imports           import-maf, import-hal, import-gfa, import-order
    reconstruct       reconstruct
    sample            sample
    inspect           info, validate, bounds
    changes           epochs, events, substitutions
    joins             joins
    report            report
    export            export-fasta, export-tree
    export_alignment  export-maf, export-vcf, export-order
    export_chain, export_gfa, export_hal, export_tskit
    theory            realise, draw
    simulate          simulate
    compile           compile

A command's docstring is its help, and its first sentence is the summary in `hg --help`.
"""
