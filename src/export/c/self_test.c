/* A test of the controller on the machine that will run it: recorded observations, and the actions that gmkf gave.
 *
 *     cc -O2 controller.c controller_test.c -lm && ./a.out
 *
 * In a program of your own, define CONTROLLER_NO_MAIN and call controller_self_test. */

#include "controller.h"

#include <math.h>

/* @sizes */

/* @data */

/* Returns 0 if nine in ten actions are within TOLERANCES of those recorded, and else the number that are not. A few may
 * differ, since another rounding can tip the choice between plans of nearly equal cost. */
int controller_self_test(controller_state *state);

int controller_self_test(controller_state *state) {
    int misses = 0;
    for (int step = 0; step < RECORDED_STEPS; step++) {
        double action[CONTROLLER_ACTIONS];
        int is_near = 1;
        if (IS_FIRST[step]) controller_reset(state);
        if (controller_step(state, &RECORDED_READINGS[step * CONTROLLER_OBSERVATIONS], action) != 0) return RECORDED_STEPS;
        for (int a = 0; a < CONTROLLER_ACTIONS; a++)
            is_near &= fabs(action[a] - RECORDED_ANSWERS[step * CONTROLLER_ACTIONS + a]) <= TOLERANCES[a];
        misses += !is_near;
    }
    controller_reset(state);
    return 10 * misses > RECORDED_STEPS ? misses : 0;
}

#ifndef CONTROLLER_NO_MAIN
#include <stdio.h>

int main(void) {
    static controller_state state;
    int misses = controller_self_test(&state);
    if (misses)
        printf("failed: %d of %d actions differ from those recorded\n", misses, RECORDED_STEPS);
    else
        printf("passed\n");
    return misses != 0;
}
#endif
