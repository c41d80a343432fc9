/* The controller as a co-simulation FMU of FMI 2.0. The value references count the inputs, and then the outputs.
 *
 * A step reads the inputs and sets the outputs. Where the controller's time step is known, shorter steps hold the outputs
 * until it is due again. The standard's types are spelled out, so that this file needs none of its headers. */

#include <stdlib.h>
#include <string.h>

#include "controller.h"

#if defined _WIN32 || defined __CYGWIN__
#define EXPORT __declspec(dllexport)
#elif defined __GNUC__
#define EXPORT __attribute__((visibility("default")))
#else
#define EXPORT
#endif

/* An importer that links several FMUs from their sources gives each a prefix. */
#ifdef FMI2_FUNCTION_PREFIX
#define PASTED(prefix, name) prefix##name
#define PREFIXED(prefix, name) PASTED(prefix, name)
#define FMI(name) PREFIXED(FMI2_FUNCTION_PREFIX, name)
#else
#define FMI(name) name
#endif

#define INPUTS CONTROLLER_OBSERVATIONS
#define VARIABLES (CONTROLLER_OBSERVATIONS + CONTROLLER_ACTIONS)
/* Times that differ by less than this share of a time step are the same. */
#define ROUNDING 1e-3

/* @data */

enum { FINE, WARNING, DISCARD, FAILED };
enum { CO_SIMULATION = 1 };

typedef struct {
    void (*logger)(void *environment, const char *instance, int status, const char *category, const char *format, ...);
    void *(*allocate)(size_t count, size_t size);
    void (*release)(void *memory);
    void (*finished)(void *environment, int status);
    void *environment;
} Callbacks;

/* All that changes. */
typedef struct {
    controller_state controller;
    double values[VARIABLES], due;
    int has_acted, status, has_warned_of_size;
} Memory;

typedef struct {
    Memory memory;
    Callbacks callbacks;
    char name[];
} Instance;

static int report(Instance *instance, int status, const char *message) {
    if (instance && instance->callbacks.logger)
        instance->callbacks.logger(instance->callbacks.environment, instance->name, status,
                                   status == WARNING ? "logStatusWarning" : "logStatusError", "%s", message);
    return status;
}

static int unsupported(void *instance) {
    return report(instance, FAILED, "the controller does not support this call");
}

/* All variables are real. */
static int none_but(void *instance, size_t count) {
    return count == 0 ? FINE : report(instance, FAILED, "the controller has only real variables");
}

static const char *meaning_of(int status) {
    switch (status) {
    case CONTROLLER_BAD_READING: return "an input is no value of its variable, so the outputs are the last or the safe ones";
    case CONTROLLER_READINGS_LOST: return "an input is missing, so the outputs are the last or the safe ones";
    case CONTROLLER_NO_ACTION: return "no finite action was found, so the outputs are the last or the safe ones";
    default: return "no plan keeps the constraints, so the controller returns by the least excess";
    }
}

EXPORT const char *FMI(fmi2GetTypesPlatform)(void) { return "default"; }

EXPORT const char *FMI(fmi2GetVersion)(void) { return "2.0"; }

EXPORT int FMI(fmi2Reset)(void *component) {
    Instance *instance = component;
    if (!instance) return FAILED;
    memset(&instance->memory, 0, sizeof instance->memory);
    memcpy(instance->memory.values, STARTS, sizeof STARTS);
    controller_reset(&instance->memory.controller);
    return FINE;
}

EXPORT void *FMI(fmi2Instantiate)(const char *name, int type, const char *guid, const char *resources,
                                  const Callbacks *callbacks, int is_visible, int is_logging) {
    (void)resources, (void)is_visible, (void)is_logging;
    Instance *instance = name && callbacks ? malloc(sizeof *instance + strlen(name) + 1) : NULL;
    if (!instance) return NULL;
    instance->callbacks = *callbacks;
    strcpy(instance->name, name);
    if (type != CO_SIMULATION || !guid || strcmp(guid, TOKEN) != 0) {
        report(instance, FAILED, "expected co-simulation, with the GUID of this FMU's description");
        free(instance);
        return NULL;
    }
    FMI(fmi2Reset)(instance);
    return instance;
}

EXPORT void FMI(fmi2FreeInstance)(void *component) { free(component); }

EXPORT int FMI(fmi2DoStep)(void *component, double time, double size, int is_final) {
    Instance *instance = component;
    int outcome = FINE;
    (void)is_final;
    if (!instance || !(size >= 0)) return report(instance, FAILED, "expected a step size of 0 or more");
    Memory *memory = &instance->memory;
    if (size == 0 || (PERIOD > 0 && memory->has_acted && time < memory->due - ROUNDING * PERIOD)) return FINE;
    if (PERIOD > 0 && size > (1 + ROUNDING) * PERIOD && !memory->has_warned_of_size) {
        memory->has_warned_of_size = 1;
        outcome = report(instance, WARNING, "the step is longer than the one that the controller was learned for");
    }
    /* It keeps its own beat, unless the steps have left that behind. */
    memory->due = (memory->has_acted && time < memory->due + PERIOD ? memory->due : time) + PERIOD;
    memory->has_acted = 1;
    int status = controller_step(&memory->controller, memory->values, memory->values + INPUTS);
    if (status == 0 && controller_is_beyond_constraints(&memory->controller)) status = -1;
    /* A lasting fault is logged once. */
    if (status != 0 && status != memory->status) report(instance, WARNING, meaning_of(status));
    memory->status = status;
    return status != 0 ? WARNING : outcome;
}

EXPORT int FMI(fmi2GetReal)(void *component, const unsigned *references, size_t count, double *values) {
    Instance *instance = component;
    for (size_t i = 0; i < count; i++) {
        if (!instance || references[i] >= VARIABLES) return report(instance, FAILED, "there is no such variable");
        values[i] = instance->memory.values[references[i]];
    }
    return FINE;
}

EXPORT int FMI(fmi2SetReal)(void *component, const unsigned *references, size_t count, const double *values) {
    Instance *instance = component;
    for (size_t i = 0; i < count; i++) {
        /* An importer may set the outputs' start values too. */
        if (!instance || references[i] >= (instance->memory.has_acted ? INPUTS : VARIABLES))
            return report(instance, FAILED, "there is no such input");
        instance->memory.values[references[i]] = values[i];
    }
    return FINE;
}

EXPORT int FMI(fmi2GetFMUstate)(void *component, void **saved) {
    if (component && saved && !*saved) *saved = malloc(sizeof(Memory));
    if (!component || !saved || !*saved) return report(component, FAILED, "there is no room for the state");
    memcpy(*saved, &((Instance *)component)->memory, sizeof(Memory));
    return FINE;
}

EXPORT int FMI(fmi2SetFMUstate)(void *component, void *saved) {
    if (!component || !saved) return report(component, FAILED, "there is no such state");
    memcpy(&((Instance *)component)->memory, saved, sizeof(Memory));
    return FINE;
}

EXPORT int FMI(fmi2FreeFMUstate)(void *component, void **saved) {
    (void)component;
    if (saved) free(*saved), *saved = NULL;
    return FINE;
}

/* The standard asks for these too. The controller has nothing to do in them. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

EXPORT int FMI(fmi2SetDebugLogging)(void *c, int is_on, size_t count, const char *const *categories) { return FINE; }
EXPORT int FMI(fmi2SetupExperiment)(void *c, int has_tolerance, double tolerance, double start, int has_stop, double stop) { return FINE; }
EXPORT int FMI(fmi2EnterInitializationMode)(void *c) { return FINE; }
EXPORT int FMI(fmi2ExitInitializationMode)(void *c) { return FINE; }
EXPORT int FMI(fmi2Terminate)(void *c) { return FINE; }

EXPORT int FMI(fmi2GetInteger)(void *c, const unsigned *r, size_t count, int *v) { return none_but(c, count); }
EXPORT int FMI(fmi2GetBoolean)(void *c, const unsigned *r, size_t count, int *v) { return none_but(c, count); }
EXPORT int FMI(fmi2GetString)(void *c, const unsigned *r, size_t count, const char **v) { return none_but(c, count); }
EXPORT int FMI(fmi2SetInteger)(void *c, const unsigned *r, size_t count, const int *v) { return none_but(c, count); }
EXPORT int FMI(fmi2SetBoolean)(void *c, const unsigned *r, size_t count, const int *v) { return none_but(c, count); }
EXPORT int FMI(fmi2SetString)(void *c, const unsigned *r, size_t count, const char *const *v) { return none_but(c, count); }

EXPORT int FMI(fmi2SerializedFMUstateSize)(void *c, void *saved, size_t *size) { return unsupported(c); }
EXPORT int FMI(fmi2SerializeFMUstate)(void *c, void *saved, char *bytes, size_t size) { return unsupported(c); }
EXPORT int FMI(fmi2DeSerializeFMUstate)(void *c, const char *bytes, size_t size, void **saved) { return unsupported(c); }
EXPORT int FMI(fmi2GetDirectionalDerivative)(void *c, const unsigned *unknown, size_t unknowns, const unsigned *known,
                                             size_t knowns, const double *seed, double *slopes) { return unsupported(c); }
EXPORT int FMI(fmi2SetRealInputDerivatives)(void *c, const unsigned *r, size_t count, const int *orders, const double *v) { return unsupported(c); }
EXPORT int FMI(fmi2GetRealOutputDerivatives)(void *c, const unsigned *r, size_t count, const int *orders, double *v) { return unsupported(c); }
EXPORT int FMI(fmi2CancelStep)(void *c) { return unsupported(c); }

EXPORT int FMI(fmi2GetStatus)(void *c, int kind, int *value) { return DISCARD; }
EXPORT int FMI(fmi2GetRealStatus)(void *c, int kind, double *value) { return DISCARD; }
EXPORT int FMI(fmi2GetIntegerStatus)(void *c, int kind, int *value) { return DISCARD; }
EXPORT int FMI(fmi2GetBooleanStatus)(void *c, int kind, int *value) { return DISCARD; }
EXPORT int FMI(fmi2GetStringStatus)(void *c, int kind, const char **value) { return DISCARD; }
