/* A co-simulation FMU for the tests, of FMI 2 and 3 at once: der(x) = gain * gear * on * u + the sum of `level`,
   by Euler's method. `fault` makes it misbehave at the time 1, or leak. It is strict about the order of calls. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { X = 1, DER_X, U, GAIN, GEAR, ON, FAULT, RESOURCE, LABEL, LETTERS, SIZE, LEVEL, COUNT = LEVEL + 4 };
enum { OK, WARNING, DISCARD, ERROR, FATAL };
enum { CRASHES = 1, HANGS, DISCARDS, FAILS, ENDS, DIVERGES, ENDS_EARLY, BREAKS, LEAKS };
enum { INSTANTIATED, CONFIGURING, INITIALIZING, RUNNING };

typedef struct {
    void (*logger)(void *, const char *, int, const char *, const char *, ...);
    void *allocate, *release, *step_finished, *environment;
} Callbacks;

typedef struct {
    double value[COUNT], time;
    int mode;
    bool has_ended, has_failed;
    /* FMI 2 lets an FMU keep this pointer. */
    const Callbacks *callbacks;
    void (*log)(void *, int, const char *, const char *);
    void *environment;
} Tank;

static int complain(Tank *tank, const char *what) {
    if (tank->callbacks)
        tank->callbacks->logger(tank->callbacks->environment, "tank", ERROR, "error", "the %s is %s: #r1# ##1",
                                "valve", what);
    else {
        char text[99];
        snprintf(text, sizeof text, "the valve is %s: #1# ##1", what);
        tank->log(tank->environment, ERROR, "error", text);
    }
    return ERROR;
}

static Tank *create(const char *resources) {
    Tank *tank = calloc(1, sizeof(Tank));
    tank->value[X] = tank->value[GAIN] = tank->value[GEAR] = tank->value[ON] = 1;
    tank->value[SIZE] = 2;
    char path[4096];
    snprintf(path, sizeof path, "%snumber.txt", resources);
    FILE *file = fopen(path, "r");
    if (!file || fscanf(file, "%lf", &tank->value[RESOURCE]) != 1) return NULL;
    fclose(file);
    return tank;
}

static int step(Tank *tank, double time, double duration) {
    double *value = tank->value;
    if (tank->mode != RUNNING || tank->has_ended || fabs(time - tank->time) > 1e-9) return complain(tank, "out of step");
    printf("chatter {\"t\": %g}", time);
    fflush(stdout);
    value[DER_X] = value[GAIN] * value[GEAR] * value[ON] * value[U];
    for (int i = 0; i < value[SIZE]; i++) value[DER_X] += value[LEVEL + i];
    if (value[FAULT] == LEAKS) value[DER_X] -= value[X];
    if (value[FAULT] == ENDS_EARLY && time + duration > 0.75) duration = 0.75 - time, tank->has_ended = true;
    value[X] += duration * value[DER_X];
    tank->time += duration;
    if (tank->has_ended) return tank->callbacks ? DISCARD : OK;
    switch (tank->time < 1 ? 0 : (int)value[FAULT]) {
    case CRASHES: complain(tank, "cracked"), abort();
    case HANGS: complain(tank, "stuck"), pause(); return ERROR;
    case DISCARDS: complain(tank, "stiff"); return DISCARD;
    case FAILS: return tank->has_failed = true, complain(tank, "gone");
    case BREAKS: complain(tank, "lost"); return FATAL;
    case ENDS: tank->has_ended = true; return tank->callbacks ? DISCARD : OK;
    case DIVERGES: value[X] = NAN; return OK;
    default: return WARNING;
    }
}

static bool may_set(Tank *tank, unsigned reference) {
    if (reference == SIZE) return tank->mode == CONFIGURING;
    if (reference == U || reference == GEAR || reference == ON || reference == LABEL || reference >= LEVEL)
        return tank->mode >= INITIALIZING;
    return tank->mode == INSTANTIATED;
}

static int enter(Tank *tank, int from, int to) {
    if (tank->mode != from) return complain(tank, "in the wrong mode");
    tank->mode = to;
    return OK;
}

/* One variable at a time. Each type stands for its own variables only. */
#define ACCESS(version, name, type, owned, ...)                                                   \
    int fmi##version##Get##name(Tank *tank, const unsigned *at, size_t n, type *values, ##__VA_ARGS__) { \
        if (!((owned) >> *at & 1) || !FITS) return complain(tank, "of another type or size");     \
        for (size_t i = 0; i < LENGTH; i++) values[i] = tank->value[*at + i];                     \
        return OK;                                                                                \
    }                                                                                             \
    int fmi##version##Set##name(Tank *tank, const unsigned *at, size_t n, const type *values, ##__VA_ARGS__) { \
        if (!((owned) >> *at & 1) || !FITS || !may_set(tank, *at)) return complain(tank, "not to be set"); \
        for (size_t i = 0; i < LENGTH; i++) tank->value[*at + i] = values[i];                     \
        return OK;                                                                                \
    }
#define INTEGERS (1 << GEAR | 1 << FAULT | 1 << LETTERS)
#define REALS ~(INTEGERS | 1 << ON | 1 << SIZE)

#define LENGTH n
#define FITS (n == 1)
ACCESS(2, Real, double, REALS)
ACCESS(2, Integer, int, INTEGERS)
ACCESS(2, Boolean, int, 1 << ON)

void *fmi2Instantiate(const char *name, int type, const char *guid, const char *url, const Callbacks *callbacks) {
    Tank *tank = type == 1 && !strcmp(guid, "{tank}") ? create(url + strlen("file://")) : NULL;
    if (tank) tank->callbacks = callbacks;
    return tank;
}
int fmi2SetupExperiment(Tank *tank, int has_tolerance, double tolerance, double start) { return tank->time = start, OK; }
int fmi2EnterInitializationMode(Tank *tank) { return enter(tank, INSTANTIATED, INITIALIZING); }
int fmi2ExitInitializationMode(Tank *tank) { return enter(tank, INITIALIZING, RUNNING); }
int fmi2DoStep(Tank *tank, double time, double duration) { return step(tank, time, duration); }
int fmi2GetBooleanStatus(Tank *tank, int kind, int *answer) { return *answer = kind == 3 && tank->has_ended, OK; }
int fmi2GetRealStatus(Tank *tank, int kind, double *answer) { return *answer = tank->time, kind == 2 ? OK : DISCARD; }
int fmi2SetString(Tank *tank, const unsigned *at, size_t n, const char **texts) {
    if (!may_set(tank, *at)) return complain(tank, "not to be labelled");
    return tank->value[LETTERS] = strlen(*texts), OK;
}
int fmi2Terminate(Tank *tank) {
    if (tank->has_failed) abort();
    return OK;
}
void fmi2FreeInstance(Tank *tank) {
    if (tank->value[FAULT]) complain(tank, "given back");
    free(tank);
}

#undef LENGTH
#undef FITS
#define LENGTH length
#define FITS (n == 1 && length == (*at == LEVEL ? tank->value[SIZE] : 1))
ACCESS(3, Float64, double, REALS, size_t length)
ACCESS(3, Int32, int32_t, INTEGERS, size_t length)
ACCESS(3, UInt64, uint64_t, 1 << SIZE, size_t length)
ACCESS(3, Boolean, bool, 1 << ON, size_t length)

void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources, bool is_visible,
                                  bool logs, bool uses_events, bool returns_early, const unsigned *required, size_t n,
                                  void *environment, void (*log)(void *, int, const char *, const char *)) {
    Tank *tank = !strcmp(token, "{tank}") && !uses_events ? create(resources) : NULL;
    if (tank) tank->log = log, tank->environment = environment;
    return tank;
}
int fmi3EnterConfigurationMode(Tank *tank) { return enter(tank, INSTANTIATED, CONFIGURING); }
int fmi3ExitConfigurationMode(Tank *tank) { return enter(tank, CONFIGURING, INSTANTIATED); }
int fmi3EnterInitializationMode(Tank *tank, bool has_tolerance, double tolerance, double start) {
    return tank->time = start, enter(tank, INSTANTIATED, INITIALIZING);
}
int fmi3ExitInitializationMode(Tank *tank) { return enter(tank, INITIALIZING, RUNNING); }
int fmi3DoStep(Tank *tank, double time, double duration, bool is_final, bool *has_event, bool *has_ended,
               bool *is_early, double *reached) {
    int status = step(tank, time, duration);
    return *has_ended = tank->has_ended, *reached = tank->time, status;
}
int fmi3SetString(Tank *tank, const unsigned *at, size_t n, const char **texts) { return fmi2SetString(tank, at, n, texts); }
int fmi3Terminate(Tank *tank) { return fmi2Terminate(tank); }
void fmi3FreeInstance(Tank *tank) { fmi2FreeInstance(tank); }

#ifdef IN_PYTHON
extern int _Py_NoneStruct;
int *none = &_Py_NoneStruct;
#endif
