"""A format that is not read is named, with the way to one that is."""

import gzip

import pytest

from historygraph.runtime.errors import InputError


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("/in/a.fa /in/b.fa\nNUCMER\n>a b 9 9\n1 9 1 9 0 0 0\n0\n", "delta.*paftools.js delta2paf.*--fasta"),
        ("/in/a.fa /in/b.fa\nNUCMER\n\n    [S1]     [E1]  |     [S2]     [E2]\n", "show-coords"),
        ("##fileformat=VCFv4.2\n#CHROM\tPOS\n", "VCF.*bcftools index.*bcftools consensus"),
        (gzip.compress(b"BCF\x02\x02\0\0", mtime=0), "VCF.*bcftools consensus"),
        ("@SQ\tSN:a\tLN:9\n", "SAM.*sam2paf"),
        ("b\t0\ta\t1\t60\t9M\t*\t0\t0\tACGTACGTA\t*\n", "SAM"),
        (gzip.compress(b"BAM\x01\0\0\0\0", mtime=0), "BAM.*samtools view"),
        ("# lastz\n0 chr1 1 4 chr2 1 4 + 350\nACGT\nACGT\n", "AXT.*axtToMaf"),
        ("9\t0\t0\t0\t0\t0\t0\t0\t+\tb\t9\t0\t9\ta\t9\t0\t9\t1\t9,\t0,\t0,\n", "PSL.*pslToChain"),
        ("net chr1 900\n fill 0 9 chr2 + 0 9\n", "net.*netChainSubset"),
        ("#:lav\nd {\n", "LAV"),
        ("b\t9\t0\t9\t+\t>s1>s2\t9\t0\t9\t9\t9\t60\n", "GAF"),
        ("b\ta\t99.5\t200\t1\t0\t1\t200\t1\t200\t1e-9\t350\n", "BLAST"),
        ("# STOCKHOLM 1.0\na ACGT\n//\n", "Stockholm.*seqret"),
        ("#mega\n!Title x;\n", "MEGA"),
        ("PileUp\n\n MSF: 9 Type: N\n", "MSF"),
        ("LOCUS       X1    9 bp    DNA\n", "GenBank"),
        ("@read\nACGT\n+\nIIII\n", "FASTQ"),
        ("##gff-version 3\nchr1\tRefSeq\tgene\t1\t9\t.\t+\t.\tID=g1\n", "annotation.*import-order"),
        ("chr1\t0\t9\t7\t0\t+\n", "BED"),
        (b"\x43\x27\x41\x1a\0\0\0\0", "twoBitToFa"),
        ("Dear colleague,\n", "its format is unknown"),
    ],
)
def test_the_format_is_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)
