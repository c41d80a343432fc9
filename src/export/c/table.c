/* ---- A table of the best action in each state that was visited. Any other state gets the lowest action ---- */

/* A reading that is not 0. A state is the list of those, so that a one-hot grid takes little room. */
typedef struct {
    int place;
    double value;
} Entry;

/* The action is a number among all combinations, with the first variable as its lowest digit. */
typedef struct {
    long first, count, action;
} Row;

/* @data */

/* The sign of the first difference between the readings and a row's. */
static int compare(const double *readings, const Row *row) {
    long next = row->first;
    for (int place = 0; place < OBSERVATIONS; place++) {
        int is_listed = next < row->first + row->count && ENTRIES[next].place == place;
        double value = is_listed ? ENTRIES[next++].value : 0;
        if (readings[place] != value) return readings[place] < value ? -1 : 1;
    }
    return 0;
}

static long look_up(const double *readings) {
    for (long low = 0, high = ROW_COUNT; low < high;) {
        long middle = low + (high - low) / 2;
        int order = compare(readings, &ROWS[middle]);
        if (order == 0) return ROWS[middle].action;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return 0;
}

static void decide(controller_state *s, const double *readings, double *action) {
    long number = look_up(s->held);
    (void)readings;
    for (int a = 0; a < ACTIONS; a++) {
        double step = ACTED[a].step > 0 ? ACTED[a].step : 1;
        long values = lround((ACTED[a].bounds.high - ACTED[a].bounds.low) / step) + 1;
        action[a] = fmin(ACTED[a].bounds.low + (double)(number % values) * step, ACTED[a].bounds.high);
        number /= values;
    }
}
