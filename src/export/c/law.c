/* The law alone is the policy. */
static void decide(controller_state *s, const double *readings, double *action) {
    double at[OBSERVATIONS], codes[CODES];
    (void)readings;
    encode_readings(s->held, at);
    apply_law(LAW, CODES, at, codes);
    decode_action(codes, action);
}
