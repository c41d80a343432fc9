
    /* Room to work in: the best plan, the one that a round varies, and the features of a function. */
    struct controller_move {
        float feedback, offset;
    } best[STEPS * CODES], base[STEPS * CODES];
    float features[MOST_FEATURES];
