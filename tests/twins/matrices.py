"""One alignment in the dialects of PHYLIP, NEXUS and Clustal. Each writer takes the rows by their names."""

import re


def _blocks(rows, width):
    length = len(next(iter(rows.values())))
    return [{name: row[low : low + width] for name, row in rows.items()} for low in range(0, length, width)]


def _counts(rows):
    return len(rows), len(next(iter(rows.values())))


def _with_dots(rows):
    """Each later row has a dot where it has the first one's base."""
    first, *_ = rows.values()
    return {
        name: "".join(
            "." if index and one == other != "-" else one for one, other in zip(row, first, strict=True)
        )
        for index, (name, row) in enumerate(rows.items())
    }


def fasta(rows):
    return "".join(f">{name}\n{row}\n" for name, row in rows.items())


def phylip_interleaved(rows, name_format="{}  ", between="\n"):
    texts = [
        "".join(
            f"{'' if index else name_format.format(name)}{' '.join(re.findall('.{1,5}', row))}\n"
            for name, row in block.items()
        )
        for index, block in enumerate(_blocks(rows, 10))
    ]
    return " {} {}\n".format(*_counts(rows)) + between.join(texts)


def phylip_sequential(rows, name_format="{} ", width=10):
    texts = (
        name_format.format(name) + "\n".join(re.findall(f".{{1,{width}}}", row)) for name, row in rows.items()
    )
    return "{} {}\n".format(*_counts(rows)) + "\n".join(texts) + "\n"


def nexus(rows, settings="", width=1000, after=""):
    texts = ("".join(f"{name}  {row}\n" for name, row in block.items()) for block in _blocks(rows, width))
    dimensions = "dimensions ntax={} nchar={};".format(*_counts(rows))
    matrix = "\n".join(["matrix", *texts])
    return f"#NEXUS\nbegin data;\n{dimensions}\nformat datatype=dna {settings};\n{matrix};\nend;\n{after}"


def nexus_of_mesquite(rows):
    quoted = {f"\t'{name}' [a [nested] remark]": row for name, row in rows.items()}
    text = nexus(quoted, "gap = - missing = ?").replace(
        "begin data;", "BEGIN CHARACTERS;\nTITLE dna;\nIDS c1;"
    )
    taxa = f"#nexus\n[by Mesquite]\nBEGIN TAXA;\nDIMENSIONS NTAX={len(rows)};\nBLOCKID x;\nEND;\n"
    return text.replace(f"ntax={len(rows)} ", "").replace("#NEXUS\n", taxa)


def clustal(rows, title="CLUSTAL W (1.83) multiple sequence alignment", marks="  ** *", count=""):
    width = max(map(len, rows)) + 3
    texts = (
        "".join(f"{name:{width}}{row}{count}\n" for name, row in block.items())
        + (" " * width + marks).rstrip()
        for block in _blocks(rows, 10)
    )
    return f"{title}\n\n\n" + "\n\n".join(texts) + "\n"


# The strict dialects of PHYLIP keep only ten characters of a name.
DIALECTS = {
    "phylip": {
        "relaxed": phylip_interleaved,
        "no blank lines": lambda rows: phylip_interleaved(rows, "{}\t", between=""),
        "strict": lambda rows: phylip_interleaved(rows, "{:10}"),
        "one line each": lambda rows: phylip_sequential(rows, width=1000),
        "sequential": phylip_sequential,
        "strict and sequential": lambda rows: phylip_sequential(rows, "{:10}"),
        "PAML": lambda rows: phylip_sequential(_with_dots(rows), "\n{}\n"),
    },
    "nexus": {
        "plain": nexus,
        "interleaved": lambda rows: nexus(rows, "interleave=yes gap=-", 10, "begin mrbayes;\nmcmc;\nend;\n"),
        "matchchar": lambda rows: nexus(_with_dots(rows), "matchchar=. interleave", 10),
        "other gap": lambda rows: nexus({name: row.replace("-", "_") for name, row in rows.items()}, "gap=_"),
        "Mesquite": nexus_of_mesquite,
    },
    "clustal": {
        "ClustalW": clustal,
        "counts": lambda rows: clustal(rows, "CLUSTAL O(1.2.4) multiple sequence alignment", count="\t10"),
        "MUSCLE": lambda rows: clustal(rows, "MUSCLE (3.8) multiple sequence alignment", marks=""),
    },
}
