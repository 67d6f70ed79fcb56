"""Three-way k-means of a short series."""

from ucardio_ref.source import Ints

ROUNDS = 6


def three_means(values: Ints, middle: int) -> list[int]:
    """k-means from the least value, `middle` and the greatest. A tie goes to the middle."""
    centroids = [middle, int(values.min()), int(values.max())]
    for _ in range(ROUNDS):
        nearest = abs(values[:, None] - centroids).argmin(axis=1)
        groups = (values[nearest == k] for k in range(3))
        centroids = [
            int(group.sum()) // len(group) if len(group) else old
            for group, old in zip(groups, centroids, strict=True)
        ]
    return [centroids[1], centroids[0], centroids[2]]
