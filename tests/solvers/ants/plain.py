"""The plain ant that the tests of both ant algorithms share."""

from itertools import accumulate


def plain_ant(d, pheromone, alpha, beta, chance, candidates=0):
    n, zero = len(d), 0.1 * min(step for row in d for step in row if step)
    tour, left, city = [], list(range(n)), chance.below(n)
    while True:
        tour.append(city)
        left[left.index(city)] = left[0]  # the order that the kernel keeps them in
        if not (left := left[1:]):
            return tour
        weight = {to: pheromone[city][to] ** alpha * (1 / (d[city][to] or zero)) ** beta for to in left}
        nearest = sorted(set(range(n)) - {city}, key=lambda to, row=d[city]: (row[to], to))[:candidates]
        options = [to for to in nearest if to in left] if candidates else left
        if options:
            sums = list(accumulate(weight[to] for to in options))
            mark = chance.uniform() * sums[-1]
            city = next(to for to, total in zip(options, sums, strict=True) if total > mark)
        else:
            city = max(left, key=weight.get)


def edges(tour, symmetric):
    forward = list(zip(tour, tour[1:] + tour[:1], strict=True))
    return forward + [(b, a) for a, b in forward] * symmetric
