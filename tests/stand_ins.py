"""Stand-ins for Concorde and LKH, which refuse and overflow where the real programs were seen to."""

import math
import sys
import time
from pathlib import Path

MOST_EXACT = 12


def read(path):
    """The distance rule, the number of cities, and the distances as a C int holds them."""
    head, _, body = Path(path).read_text().partition("_SECTION\n")
    keys = dict(line.split(": ", 1) for line in head.splitlines() if ": " in line)
    n, rule = int(keys["DIMENSION"]), keys["EDGE_WEIGHT_TYPE"]
    rows = [[float(word) for word in line.split()] for line in body.splitlines()[:n]]

    def distance(a, b):
        if rule == "EXPLICIT":
            exact = rows[a][b]
        elif rule.startswith("MAN"):
            exact = sum(abs(x - y) for x, y in zip(rows[a][1:], rows[b][1:], strict=True))
        else:
            exact = math.dist(rows[a][1:], rows[b][1:])
        return (int(exact + 0.5) + 2**31) % 2**32 - 2**31

    return rule, n, distance


def shortest(n, distance):
    """Its length and the tour; of many cities, just some tour."""
    if n > MOST_EXACT:
        return 0, list(range(n))
    matrix = [[distance(a, b) for b in range(n)] for a in range(n)]
    paths = {(1, 0): (0, [0])}
    for _ in range(n - 1):
        longer = {}
        for (seen, last), (length, path) in paths.items():
            for city in (city for city in range(n) if not seen >> city & 1):
                option, key = (length + matrix[last][city], [*path, city]), (seen | 1 << city, city)
                longer[key] = min(longer.get(key, option), option)
        paths = longer
    return min((length + matrix[path[-1]][0], path) for length, path in paths.values())


def longest_edge(n, distance):
    return max(abs(distance(a, b)) for a in range(min(n, 200)) for b in range(min(n, 200)))


def concorde(seed_flag, seed, tour_flag, tour, instance):
    assert (seed_flag, tour_flag) == ("-s", "-o") and 0 < int(seed) < 2**31
    assert "TYPE: TSP" in Path(instance).read_text()
    rule, n, distance = read(instance)
    if rule in ("MAN_3D", "MAX_3D", "XRAY1", "XRAY2") or (n < 10 and longest_edge(n, distance) > 32_768):
        sys.exit("it cannot take this instance")
    length, cities = shortest(n, distance)
    if length >= 2**31 or longest_edge(n, distance) > 4 * 10**8:
        print("FATAL ERROR - received signal SIGABRT", file=sys.stderr, flush=True)
        time.sleep(3600)
    Path(tour).write_text(f"{n}\n{' '.join(map(str, cities))}\n")


def lkh(parameters):
    keys = dict(line.split(" = ") for line in Path(parameters).read_text().splitlines())
    known = "PROBLEM_FILE OUTPUT_TOUR_FILE SEED RUNS MAX_TRIALS TIME_LIMIT TOTAL_TIME_LIMIT CANDIDATE_SET_TYPE"
    known += " INITIAL_PERIOD INITIAL_TOUR_ALGORITHM SUBGRADIENT MOVE_TYPE SUBSEQUENT_MOVE_TYPE BACKTRACKING GAIN23"
    known += " PATCHING_A PATCHING_C MAX_CANDIDATES EXCESS ASCENT_CANDIDATES KICK_TYPE KICKS POPULATION_SIZE"
    assert keys.keys() <= {*known.split(), "RECOMBINATION", "INITIAL_TOUR_FILE"}
    assert {keys.get(key, "NO") for key in ("SUBGRADIENT", "BACKTRACKING", "GAIN23")} <= {"YES", "NO"}
    print(*(f"{key} = {value}" for key, value in keys.items()), sep="\n")
    rule, n, distance = read(keys["PROBLEM_FILE"])
    if 100 * longest_edge(n, distance) >= 2**30:
        sys.exit("its weights overflow")
    candidates = keys.get("CANDIDATE_SET_TYPE", "ALPHA")
    assert rule != "EXPLICIT" or candidates in ("ALPHA", "POPMUSIC")
    work_until(
        {"ALPHA": 1.3e-6 * n * n, "POPMUSIC": 7e-4 * n, "DELAUNAY": 1.7e-4 * n, "QUADRANT": 1.6e-5 * n}[candidates]
    )
    total = float(keys.get("TOTAL_TIME_LIMIT", "inf"))
    if time.process_time() >= total:
        return
    cities = shortest(n, distance)[1]
    cost = sum(map(distance, cities, cities[1:] + cities[:1]))
    if n > MOST_EXACT:
        print(f"* 1: Cost = {cost}, Time = 0.00 sec.")
    Path(keys["OUTPUT_TOUR_FILE"]).write_text("TOUR_SECTION\n" + "".join(f"{c + 1}\n" for c in cities) + "-1\nEOF\n")
    search = min(float(keys.get("TIME_LIMIT", "inf")), 1e-3 * int(keys.get("MAX_TRIALS", n)))
    work_until(min(total, time.process_time() + search))
    print(f"Cost.min = {cost}, Cost.avg = {cost}.00, Cost.max = {cost}")


def work_until(cpu_seconds):
    while time.process_time() < cpu_seconds:
        pass


if __name__ == "__main__":
    {"concorde": concorde, "LKH": lkh}[sys.argv[1]](*sys.argv[2:])
