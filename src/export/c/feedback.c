/* ---- A linear law with saturation, from the codes of the readings to those of the action ---- */

/* An amount runs from -1 to 1, a switch is -1 or 1, and a choice has a 1 among zeros. */
enum { AMOUNT, SWITCH, CHOICE };

/* The codes of one variable of the action. */
typedef struct {
    int kind, first, count;
    Scale scale;
} Slot;

/* @data */

static void encode_readings(const double *readings, double *codes) {
    for (int i = 0; i < OBSERVATIONS; i++) codes[i] = encode(SCALES[i], readings[i]);
}

/* Each row of `gains` has a constant, and then a gain for each reading. */
static void apply_law(const double *gains, int rows, const double *at, double *codes) {
    for (int row = 0; row < rows; row++, gains += OBSERVATIONS + 1) {
        codes[row] = gains[0];
        for (int i = 0; i < OBSERVATIONS; i++) codes[row] += gains[i + 1] * at[i];
    }
}

static int chosen(const Slot *slot, const double *codes) {
    int best = 0;
    for (int level = 1; level < slot->count; level++)
        if (codes[slot->first + level] > codes[slot->first + best]) best = level;
    return best;
}

/* Writes the legal action that is nearest to the codes. */
static void decode_action(const double *codes, double *action) {
    for (int a = 0; a < ACTIONS; a++) {
        const Slot *slot = &SLOTS[a];
        if (slot->kind == AMOUNT)
            action[a] = unscaled(&ACTED[a], decode(slot->scale, within(codes[slot->first], -1, 1)));
        else
            action[a] = slot->kind == SWITCH ? codes[slot->first] > 0 : chosen(slot, codes);
    }
}
