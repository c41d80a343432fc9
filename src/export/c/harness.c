/* Runs the controller for gmkf's check. Each request is whether to reset, and an observation. Each answer is the status,
 * the seconds and the action. */

#include <stdio.h>
#include <time.h>

#define CONTROLLER_NO_MAIN
#include "controller.c"
#include "controller_test.c"

/* @data */

int main(void) {
    static controller_state state;
    double observation[OBSERVATIONS], action[ACTIONS];
    int is_first;
    printf("%lu %lu %d\n", (unsigned long)sizeof state, (unsigned long)(CONSTANT_BYTES), controller_self_test(&state));
    while (fflush(stdout) == 0 && scanf("%d", &is_first) == 1) {
        for (int i = 0; i < OBSERVATIONS; i++)
            if (scanf("%lf", &observation[i]) != 1) return 1;
        if (is_first) controller_reset(&state);
        clock_t began = clock();
        int status = controller_step(&state, observation, action);
        printf("%d %.9g", status, (double)(clock() - began) / CLOCKS_PER_SEC);
        for (int a = 0; a < ACTIONS; a++) printf(" %.17g", action[a]);
        printf("\n");
    }
    return 0;
}
