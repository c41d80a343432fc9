/* This policy has no constraints. */
static int enforce(controller_state *s, double *action) {
    (void)s, (void)action;
    return 1;
}
