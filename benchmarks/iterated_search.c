/* An iterated local search with conditional parameters, for programs.py. It stops after a fixed amount of work, and
   prints its tour's length.   usage: iterated_search INSTANCE TOUR SEED --NAME=VALUE ... */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST 1000
#define WORK 1500000 /* moves priced, and cities moved */

static int n, d[MOST][MOST], nearest[MOST][MOST], tour[MOST], place[MOST], waiting[MOST], is_waiting[MOST], count;
static int argument_count, near, longest_shift, sorted_from;
static char **arguments;
static long work, length;

static const char *text(const char *name, const char *usual) {
    size_t size = strlen(name);
    for (int k = 4; k < argument_count; k++)
        if (!strncmp(arguments[k] + 2, name, size) && arguments[k][size + 2] == '=') return arguments[k] + size + 3;
    return usual;
}

static int is(const char *name, const char *value) { return !strcmp(text(name, ""), value); }
static int at(int position) { return tour[(position + n) % n]; }
static int by_distance(const void *a, const void *b) {
    return d[sorted_from][*(const int *)a] - d[sorted_from][*(const int *)b];
}

static void wake(int city) {
    if (!is_waiting[city]) is_waiting[city] = 1, waiting[count++] = city;
}

/* The 2-opt move that replaces the edges a-b and c-e, which run the same way, by a-c and b-e. */
static void exchange(int a, int b, int c, int e) {
    length += d[a][c] + d[b][e] - d[a][b] - d[c][e];
    wake(a), wake(b), wake(c), wake(e);
    int forward = at(place[a] + 1) == b, i = place[forward ? b : c], j = place[forward ? c : b];
    int size = (j - i + n) % n + 1;
    if (2 * size > n) { int first = i; i = (j + 1) % n, j = (first + n - 1) % n, size = n - size; }
    for (work += size / 4; size > 1; size -= 2, i = (i + 1) % n, j = (j + n - 1) % n) {
        int city = tour[i];
        place[tour[i] = tour[j]] = i;
        place[tour[j] = city] = j;
    }
}

static int improve(int a) {
    for (int way = -1; way < 2; way += 2) {
        int b = at(place[a] + way);
        for (int k = 0, c; k < near && d[a][c = nearest[a][k]] < d[a][b]; k++, work++) {
            int e = at(place[c] + way);
            if (e != a && d[a][c] + d[b][e] < d[a][b] + d[c][e]) return exchange(a, b, c, e), 1;
        }
        for (int size = 1; size <= longest_shift; size++) { /* or-opt: the stretch from a to z goes between c and e */
            int before = at(place[a] - way), z = at(place[a] + way * (size - 1)), after = at(place[z] + way);
            int saved = d[before][a] + d[z][after] - d[before][after];
            work++;
            for (int k = 0, c; k < near && d[a][c = nearest[a][k]] < saved; k++, work++) {
                int e = at(place[c] + way), ahead = (way * (place[c] - place[a]) + n) % n;
                if (ahead <= size || ahead > n - 3 || d[c][a] + d[z][e] - d[c][e] >= saved) continue;
                exchange(before, a, c, e), exchange(before, c, after, z), exchange(c, z, a, e);
                return 1;
            }
        }
    }
    return 0;
}

static void descend(void) {
    for (; count; work++) {
        int city = waiting[--count];
        is_waiting[city] = 0;
        improve(city);
    }
}

static void begin(void) {
    for (int k = 0; k < n; k++) {
        int other = lrand48() % (k + 1);
        tour[k] = tour[other], tour[other] = k;
    }
    for (int k = 1, greedy = is("first", "nearest"); greedy && k < n; k++, work += n / 8) {
        int best = k, city = tour[k];
        for (int other = k; other < n; other++)
            if (d[tour[k - 1]][tour[other]] < d[tour[k - 1]][tour[best]]) best = other;
        tour[k] = tour[best], tour[best] = city;
    }
    length = 0;
    for (int k = 0; k < n; k++) place[tour[k]] = k, length += d[tour[k]][at(k + 1)], wake(tour[k]);
    descend();
}

static void bridge(int span) {
    int i = lrand48() % n, j = i + 2 + lrand48() % span, k = j + 2 + lrand48() % span;
    int a = at(i), b = at(i + 1), c = at(j), e = at(j + 1), f = at(k), g = at(k + 1);
    exchange(a, b, f, g), exchange(a, f, e, c), exchange(f, c, b, g);
}

static void reversal(int span) {
    int i = lrand48() % n, j = i + 2 + lrand48() % span;
    exchange(at(i), at(i + 1), at(j), at(j + 1));
}

static void read_instance(const char *path) {
    static double x[MOST], y[MOST];
    char word[200];
    FILE *file = fopen(path, "r");
    while (fscanf(file, "%199s", word) == 1 && strcmp(word, "NODE_COORD_SECTION")) continue;
    while (n < MOST && fscanf(file, "%*d %lf %lf", x + n, y + n) == 2) n++;
    for (int a = 0; a < n; a++) {
        for (int b = 0; b < n; b++) d[a][b] = sqrt(pow(x[a] - x[b], 2) + pow(y[a] - y[b], 2)) + 0.5;
        for (int b = 0; b < n - 1; b++) nearest[a][b] = b + (b >= a);
        sorted_from = a;
        qsort(nearest[a], n - 1, sizeof(int), by_distance);
    }
}

int main(int argc, char **argv) {
    static int current[MOST], best[MOST];
    argument_count = argc, arguments = argv;
    read_instance(argv[1]);
    srand48(atol(argv[3]));
    near = atoi(text("near", "5")), longest_shift = is("moves", "or_opt") ? atoi(text("shift", "3")) : 0;
    int span = atoi(text("span", "10")), bridges = is("kick", "bridge"), flips = atoi(text("flips", "2"));
    int anneals = is("accept", "anneal"), patience = is("accept", "restart") ? atoi(text("patience", "100")) : WORK;
    int slack_counts = is("accept", "record"), stalled = 0;
    double heat = atof(text("heat", "1")), cooling = atof(text("cooling", "1")), slack = atof(text("slack", "1"));
    long current_length = 1L << 62, best_length = current_length;
    for (begin(); work < WORK; work += n / 16) {
        double edge = (double)best_length / n, allowed = current_length;
        if (anneals) allowed -= heat * edge * pow(cooling, (double)work / WORK) * log(1 - drand48());
        if (slack_counts) allowed = best_length + slack * edge;
        stalled = length < current_length ? 0 : stalled + 1;
        if (length < best_length) best_length = length, memcpy(best, tour, n * sizeof(int));
        if (length <= allowed) current_length = length, memcpy(current, tour, n * sizeof(int));
        length = current_length;
        for (int k = 0; k < n; k++) place[tour[k] = current[k]] = k;
        if (stalled > patience) {
            begin(), current_length = 1L << 62;
            continue;
        }
        for (int k = 0; k < (bridges ? 1 : flips); k++) (bridges ? bridge : reversal)(span);
        descend();
    }
    FILE *file = fopen(argv[2], "w");
    for (int k = 0; k < n; k++) fprintf(file, "%d\n", best[k] + 1);
    printf("%ld\n", best_length);
    return fclose(file);
}
