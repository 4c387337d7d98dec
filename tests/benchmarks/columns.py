"""Reconstructed ancestors in the columns of the aligned FASTA that they were made from."""

import numpy as np
from Bio import SeqIO
from xopen import xopen

from historygraph.model.branch_trees import number_trees
from historygraph.model.dna import COMPLEMENT, NO_CASE
from historygraph.model.threads import layout

GAP = ord("-")


def read_rows(path):
    """Each record of a FASTA by its name, as an array of upper-case letters."""
    with xopen(path, threads=0) as file:
        return {own.id: np.frombuffer(bytes(own.seq).upper(), np.uint8) for own in SeqIO.parse(file, "fasta")}


def ancestor_row(graph, alignment, name):
    """An ancestor's letter in each column. A vertex lies where a homolog in a leaf does."""
    places = layout(graph)
    tree, _, trees = number_trees(graph.parent)
    is_leaf = np.array([genome in alignment for genome in (*graph.genomes, None)])
    in_leaves = np.flatnonzero(is_leaf[graph.genome] & (graph.label >= 0))
    homolog_of_tree = np.zeros(trees, np.int64)
    homolog_of_tree[tree[in_leaves]] = in_leaves

    row = np.full(len(next(iter(alignment.values()))), GAP, np.uint8)
    for vertex in np.flatnonzero((graph.genome == graph.genome_numbers[name]) & (graph.label >= 0)):
        homolog = homolog_of_tree[tree[vertex]]
        leaf_columns = np.flatnonzero(alignment[graph.genomes[graph.genome[homolog]]] != GAP)
        letters = graph.bases[graph.label[vertex] :][: graph.length[vertex]] & NO_CASE
        columns = leaf_columns[places.position[homolog] :][: len(letters)]
        row[columns] = COMPLEMENT[letters[::-1]] if places.reverse[homolog] else letters
    return row


def wrong_columns(graph, alignment, truth):
    """The wrong columns of the true ancestors, and how many of those are in indels. N is not scored."""
    wrong = 0
    in_indels = 0
    for name, true in truth.items():
        made = ancestor_row(graph, alignment, name)
        is_wrong = (made != true) & (true != ord("N"))
        wrong += int(is_wrong.sum())
        in_indels += int((is_wrong & ((made == GAP) | (true == GAP))).sum())
    return wrong, in_indels
