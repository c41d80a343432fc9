/* A controller that gmkf has learned. controller.h says how to use it.
 *
 * The code is the same for every policy of its kind. Only the sizes and the constants are this policy's. */

#include "controller.h"

#include <math.h>

#ifdef __FAST_MATH__
#error "missing readings are NaN, so compile the controller without -ffast-math"
#endif

/* @sizes */

/* ---- Readings and actions ---- */

#define MOST_MISSING 10
/* A reading this large stands in for infinity. */
#define LARGEST_READING 1e30

typedef struct {
    double low, high;
} Range;

/* A value's code is (value - middle) / unit. */
typedef struct {
    double middle, unit;
} Scale;

typedef struct {
    Range bounds, explored;
    int levels; /* 0 unless it is a choice */
    int is_whole, is_log;
    int is_rounded; /* by the system, so that it is given as a whole number */
    double step;    /* between its values, from the low bound on, or 0 if none was given */
} Variable;

/* @data */

/* The policy. `readings` is NaN where one is missing, though never at the first step. */
static void decide(controller_state *s, const double *readings, double *action);
/* Moves an action to one that keeps the constraints which can be kept exactly, or else gives 0. */
static int enforce(controller_state *s, double *action);

static void copy(double *restrict to, const double *restrict from, int count) {
    for (int i = 0; i < count; i++) to[i] = from[i];
}

static int admits(const Variable *variable, double value) {
    if (!(fabs(value) < LARGEST_READING)) return 0;
    if (variable->levels > 0 && (value < 0 || value >= variable->levels)) return 0;
    return (!variable->is_whole || variable->step > 0 || value == floor(value)) &&
           (!variable->is_log || value > 0);
}

static int fault_of(const controller_state *s, const double *observation) {
    int status = CONTROLLER_OK;
    for (int i = 0; i < OBSERVATIONS; i++) {
        if (!isnan(observation[i])) {
            if (!admits(&OBSERVED[i], observation[i])) status = CONTROLLER_BAD_READING;
        } else if (!s->has_started || s->missing[i] >= MOST_MISSING) {
            return CONTROLLER_READINGS_LOST;
        }
    }
    return status;
}

static int act_on(controller_state *s, const double *observation) {
    double action[ACTIONS];
    for (int i = 0; i < OBSERVATIONS; i++) {
        s->missing[i] = isnan(observation[i]) ? s->missing[i] + 1 : 0;
        if (s->missing[i] == 0) s->held[i] = observation[i];
    }
    copy(action, s->action, ACTIONS);
    decide(s, observation, action);
    s->has_started = 1;
    for (int i = 0; i < ACTIONS; i++)
        if (!isfinite(action[i])) return CONTROLLER_NO_ACTION;
    copy(s->action, action, ACTIONS);
    return CONTROLLER_OK;
}

/* A glitch is bridged by the last action. A lasting fault leads to the safe one, within any limit on rates. */
static void fall_back(controller_state *s, int status) {
    if (s->failures <= MOST_MISSING) s->failures++;
    if (HAS_SAFE_ACTION && s->has_started && (status == CONTROLLER_READINGS_LOST || s->failures > MOST_MISSING)) {
        double action[ACTIONS];
        copy(action, RESTING_ACTION, ACTIONS);
        enforce(s, action);
        copy(s->action, action, ACTIONS);
    }
}

void controller_reset(controller_state *state) {
    unsigned char *bytes = (unsigned char *)state;
    if (!state) return;
    for (unsigned long i = 0; i < sizeof *state; i++) bytes[i] = 0;
    copy(state->action, RESTING_ACTION, ACTIONS);
}

int controller_step(controller_state *state, const double *observation, double *action) {
    if (!state || !observation || !action) return CONTROLLER_NULL_POINTER;
    int status = fault_of(state, observation);
    if (status == CONTROLLER_OK) status = act_on(state, observation);
    if (status == CONTROLLER_OK)
        state->failures = 0;
    else
        fall_back(state, status);
    for (int i = 0; i < ACTIONS; i++) {
        Range bounds = ACTED[i].bounds;
        action[i] = state->action[i];
        if (ACTED[i].is_rounded) action[i] = fmin(fmax(round(action[i]), ceil(bounds.low)), floor(bounds.high)) + 0.0;
    }
    return status;
}

int controller_is_beyond_constraints(const controller_state *state) {
    return state && state->is_beyond_constraints;
}
