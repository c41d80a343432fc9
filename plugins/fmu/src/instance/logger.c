/* The logger of FMI 2 is variadic, like printf, and Rust cannot define such a function. */
#include <stdarg.h>
#include <stdio.h>

typedef void Fmi2Logger(void *, const char *, int, const char *, const char *, ...);
typedef void Fmi3Logger(void *, int, const char *, const char *);

/* An error shows less than this of the whole log. */
enum { MAX_MESSAGE_BYTES = 8192 };

static Fmi3Logger *next_logger;

static void logger(void *environment, const char *instance, int status, const char *category, const char *format,
                   ...) {
    (void)instance;
    char message[MAX_MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    if (vsnprintf(message, sizeof message, format ? format : "", arguments) < 0) message[0] = 0;
    va_end(arguments);
    next_logger(environment, status, category, message);
}

Fmi2Logger *gmkf_fmi2_logger(Fmi3Logger *next) {
    next_logger = next;
    return logger;
}
