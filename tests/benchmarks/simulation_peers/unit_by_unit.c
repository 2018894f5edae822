/* The model, one unit of food at a time: xoshiro256++ inlined, a list of the hungry, births from a
   table, bites from a guide table, and no sharing at all when there is food for everyone. */
#include <math.h>
#include <stdint.h>

enum { SCRAMBLE, CONTEST, MIXED, INTERMEDIATE };
enum { MOST = 4096, BITES = 256, GUIDE = 1024 };

typedef struct {
    int64_t scheme, food, f_min, f_max, b_max, dominants;
    double bite, adult_mortality, survival, food_noise, weather_noise;
} Parameters;

typedef struct { uint64_t a, b, c, d; } Generator;

static inline uint64_t rotate(uint64_t x, int k) { return x << k | x >> (64 - k); }

static inline uint64_t next(Generator *g) {
    uint64_t result = rotate(g->a + g->d, 23) + g->a, t = g->b << 17;
    g->c ^= g->a, g->d ^= g->b, g->b ^= g->c, g->a ^= g->d;
    g->c ^= t, g->d = rotate(g->d, 45);
    return result;
}

static inline double uniform(Generator *g) { return (next(g) >> 11) * 0x1p-53; }

static inline int below(Generator *g, int n) { return (unsigned __int128)next(g) * n >> 64; }

static inline int binomial(Generator *g, int trials, double p) {
    uint64_t threshold = p * 0x1p32;
    int wins = 0;
    for (; trials > 1; trials -= 2) {
        uint64_t bits = next(g);
        wins += ((uint32_t)bits < threshold) + (bits >> 32 < threshold);
    }
    return wins + (trials && next(g) >> 32 < threshold);
}

/* Returns the number of rows, or -1 if the population or f_max does not fit. */
int64_t simulate(const Parameters *parameters, int initial, int steps, int replicates,
                 uint64_t seed, double *restrict out) {
    const Parameters p = *parameters;
    const int f_max = p.f_max;
    if (f_max >= MOST) return -1;
    Generator g = {seed, 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB};
    for (int i = 0; i < 20; i++) next(&g);

    int shares[MOST], litter[MOST], guide[GUIDE];
    double cdf[BITES];
    for (int f = 0; f <= f_max; f++)
        litter[f] = f < p.f_min ? 0 : p.b_max * (f - p.f_min) / (f_max - p.f_min);
    double mass = exp(-p.bite), sum = 0;
    for (int k = 0; k < BITES; k++) cdf[k] = sum += mass, mass *= p.bite / (k + 1);
    cdf[BITES - 1] = 1;
    for (int i = 0, k = 0; i < GUIDE; guide[i++] = k)
        while (cdf[k] <= (double)i / GUIDE) k++;

    int64_t rows = 0;
    for (int run = 0; run < replicates; run++)
        for (int step = 0, n = initial; step < steps && n > 0; step++) {
            if (n > MOST) return -1;
            int food = p.food * (1 + p.food_noise * (2 * uniform(&g) - 1)) + 0.5;
            double survival = p.survival * (1 + p.weather_noise * (2 * uniform(&g) - 1));
            int full = p.scheme == CONTEST ? n : p.scheme == MIXED ? p.dominants : 0;
            if (full > food / f_max) full = food / f_max;
            if (food >= n * f_max) full = n;

            /* shares[0 .. hungry) are the hungry; one that fills up is replaced by the last. */
            int hungry = n - full, left = food - full * f_max;
            for (int i = 0; i < hungry; i++) shares[i] = 0;
            if (hungry > 0 && p.scheme == INTERMEDIATE)
                while (left > 0) {
                    int i = below(&g, hungry);
                    double u = uniform(&g);
                    int bite = guide[(int)(u * GUIDE)];
                    while (cdf[bite] <= u) bite++;
                    if (bite > left) bite = left;
                    if (shares[i] + bite < f_max) shares[i] += bite, left -= bite;
                    else left -= f_max - shares[i], shares[i] = shares[--hungry];
                }
            else if (hungry > 0 && p.scheme != CONTEST)
                for (; left > 0; left--) {
                    int i = below(&g, hungry);
                    if (++shares[i] == f_max) shares[i] = shares[--hungry];
                }

            int starved = 0, births = (n - hungry) * p.b_max;
            for (int i = 0; i < hungry; i++)
                starved += shares[i] < p.f_min, births += litter[shares[i]];
            int recruits = binomial(&g, births, survival);
            int n_next = recruits + binomial(&g, n - starved, 1 - p.adult_mortality);
            double row[] = {run, step, n, food, survival, births, starved, recruits, n_next};
            for (int k = 0; k < 9; k++) out[9 * rows + k] = row[k];
            rows++, n = n_next;
        }
    return rows;
}
