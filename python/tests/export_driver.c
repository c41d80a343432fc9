/* Answers each line of readings with the status, whether it is beyond its constraints, and the action. */
#include <stdio.h>
#include <stdlib.h>

#include "controller.h"

int main(void) {
    /* Each in a block of its own, where the sanitizer sees any step outside. */
    controller_state *state = malloc(sizeof *state);
    double *observation = malloc(CONTROLLER_OBSERVATIONS * sizeof(double));
    double *action = malloc(CONTROLLER_ACTIONS * sizeof(double));
    int is_first, has_failed = controller_step(state, NULL, action) != CONTROLLER_NULL_POINTER;
    while (!has_failed && scanf("%d", &is_first) == 1) {
        for (int i = 0; i < CONTROLLER_OBSERVATIONS; i++) has_failed |= scanf("%lf", &observation[i]) != 1;
        if (is_first) controller_reset(state);
        printf("%d", controller_step(state, observation, action));
        printf(" %d", controller_is_beyond_constraints(state));
        for (int i = 0; i < CONTROLLER_ACTIONS; i++) printf(" %.17g", action[i]);
        printf("\n");
        fflush(stdout);
    }
    free(state), free(observation), free(action);
    return has_failed;
}
