
    /* The past: each signal's recent values, and the offset and the trend of each reading's errors. */
    double start[WINDOW], offsets[READINGS + 1], trends[READINGS + 1];
    double estimate[OBSERVATIONS]; /* the readings, with predictions for missing ones */
    unsigned long long age;

    /* The plan and a trial, which take turns: each signal from the last step back into the past. */
    double lines[2][WINDOW + SIGNALS * HORIZON], cost;
    int plan;
    float gains[HORIZON][CONTROLS][WIDTH];
    float bump_slopes[HORIZON][ALL_AXES + 1];
    double changes[HORIZON][CONTROLS], margins[HORIZON][LIMITS + 1];

    /* The cost to go: its slopes, and the lower triangle of its curvature. */
    double slopes[WIDTH], curvature[WIDTH * (WIDTH + 1) / 2];

    /* Room to work in. */
    double window[WINDOW], planned[WINDOW], rows[2][MOST_ROWS][WIDTH];
    double of_controls[CONTROLS][CONTROLS], factor[CONTROLS][CONTROLS];
    float features[MOST_FEATURES];
    double inputs[MOST_INPUTS], units[MOST_INPUTS], direction[MOST_INPUTS];
    double values[MOST_NODES], gradients[MOST_SLOPES + 1];
    struct controller_derivatives {
        double partials[3], adjoint, along[2], bend;
        int is_saddle;
    } derivatives[MOST_NODES];
    unsigned long long random[4];
