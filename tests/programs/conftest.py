import subprocess

import pytest

# Under `flush`-less printf, it claims a length and then sleeps, for each pair of numbers after the tour's path.
CLAIMING = r"""
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
int main(int argc, char **argv) {
    for (int k = 3; k + 1 < argc; k += 2) printf("best %s.\n", argv[k]), usleep(1e6 * atof(argv[k + 1]));
    FILE *tour = fopen(argv[1], "w");
    for (int city = 1; city <= atoi(argv[2]); city++) fprintf(tour, "%d\n", city);
    return fclose(tour);
}
"""


@pytest.fixture(scope="session")
def binary(tmp_path_factory):
    path = tmp_path_factory.mktemp("built") / "claiming"
    subprocess.run(["gcc", "-x", "c", "-o", path, "-"], input=CLAIMING, text=True, check=True)
    return path
