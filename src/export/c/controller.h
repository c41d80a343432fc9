/* A controller that gmkf has learned, in C99. It needs only math.h, and has no heap and no global state.
 *
 * Call controller_reset once, and then controller_step in each time step. Apply each action as it is given.
 *
/* @description */
 */

#ifndef CONTROLLER_H
#define CONTROLLER_H

#ifdef __cplusplus
extern "C" {
#endif

/* @counts */

/* What controller_step returns. Unless it is 0, the action is the last one, or at first the resting one. Where the
 * readings are lost, or more than 10 steps in a row fail, it moves to the safe action, if there is one. */
enum {
    CONTROLLER_OK = 0,
    CONTROLLER_BAD_READING = 1,   /* infinite, of size 1e30 or more, or no value of its variable */
    CONTROLLER_READINGS_LOST = 2, /* missing at the first step, or more than 10 times in a row */
    CONTROLLER_NO_ACTION = 3,     /* the arithmetic gave no finite action */
    CONTROLLER_NULL_POINTER = 4   /* nothing was done */
};

/* All that the controller remembers, and its room to work in. It holds no pointers, so a copy goes on from the same
 * memory. Its fields are the controller's own. */
typedef struct {
    double held[OBSERVATIONS]; /* the last known readings */
    double action[ACTIONS];    /* the last one */
    int missing[OBSERVATIONS]; /* how many readings in a row */
    int failures;              /* how many steps in a row */
    int has_started, is_beyond_constraints;
/* @memory */
} controller_state;

/* Forgets the steps so far. */
void controller_reset(controller_state *state);

/* Writes the action for an observation, and returns 0 if all is well. NaN is a missing reading, which it bears with. */
int controller_step(controller_state *state, const double *observation, double *action);

/* Whether no plan kept the constraints in the last step. The action was then the one of least excess. */
int controller_is_beyond_constraints(const controller_state *state);

#ifdef __cplusplus
}
#endif

#endif
