"""Marks, by their definition."""


def marks(labels, say):
    """For each homologous label, the columns and bases at which it differs from the weighted consensus."""

    def consensus(column):
        held = [
            (label[column], weight) for label, weight in zip(labels, say, strict=True) if column < len(label)
        ]
        return max("ACGT", key=lambda base: sum(weight for own, weight in held if own == base))

    return [
        {(column, base) for column, base in enumerate(label) if base in "ACGT" and base != consensus(column)}
        for label in labels
    ]
