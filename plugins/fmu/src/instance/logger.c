/* The logger of FMI 2 is variadic, like printf. Its messages go to standard error, whose end an error shows. */
#include <stdarg.h>
#include <stdio.h>

void gmkf_fmi2_logger(void *environment, const char *instance, int status, const char *category,
                      const char *format, ...) {
    (void)environment, (void)instance, (void)status;
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "[%s] ", category ? category : "");
    vfprintf(stderr, format ? format : "", arguments);
    fputc('\n', stderr);
    fflush(stderr);
    va_end(arguments);
}
