/* ---- From the user's units to the model's, and back ---- */

static double encode(Scale scale, double value) {
    return scale.unit > 0 ? (value - scale.middle) / scale.unit : 0;
}

static double decode(Scale scale, double code) {
    return scale.middle + scale.unit * code;
}

/* A NaN becomes `low`. */
static double within(double value, double low, double high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

/* The nearest legal value. A NaN stays one, to be caught. */
static double nearest(const Variable *variable, double value) {
    if (value < variable->bounds.low) return variable->bounds.low;
    if (value > variable->bounds.high) return variable->bounds.high;
    if (variable->step > 0 && !isnan(value)) {
        double steps = round((value - variable->bounds.low) / variable->step);
        return fmin(variable->bounds.low + steps * variable->step, variable->bounds.high);
    }
    return variable->is_whole ? round(value) + 0.0 : value;
}

/* The same, from a position on the variable's own scale. */
static double unscaled(const Variable *variable, double position) {
    if (!variable->is_log) return nearest(variable, position);
    if (position <= log(variable->bounds.low)) return variable->bounds.low;
    if (position >= log(variable->bounds.high)) return variable->bounds.high;
    return nearest(variable, exp(position));
}
