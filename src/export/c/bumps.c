/* ---- Gaussian bumps ----
 *
 * Most of the time goes here. They are in single precision, unless their heights are so large that they nearly cancel.
 * The inner loops are as long as a vector of 16 bytes, so compilers need no special flags to use such vectors. The
 * constants are padded with zeros to suit. */

#define BLOCK 16
#define DOT_BLOCK 8
/* A bump stops at exp(-40), short of subnormal products. */
#define LARGEST_EXPONENT 40

#if NEEDS_DOUBLES
typedef double Real;
typedef unsigned long long Bits;
#define LANES 2
#else
typedef float Real;
typedef unsigned Bits;
#define LANES 4
#endif

typedef char needs_ieee_754_numbers[sizeof(Real) * LANES == 16 && sizeof(Bits) == sizeof(Real) ? 1 : -1];

/* `count` is a multiple of DOT_BLOCK. */
static Real dot_reals(const Real *x, const Real *y, int count) {
    Real a[LANES] = {0}, b[LANES] = {0}, sum = 0;
    for (const Real *end = x + count; x < end; x += 2 * LANES, y += 2 * LANES)
        for (int k = 0; k < LANES; k++) {
            a[k] += x[k] * y[k];
            b[k] += x[k + LANES] * y[k + LANES];
        }
    for (int k = 0; k < LANES; k++) sum += a[k] + b[k];
    return sum;
}

/* From a point to `count` centres, a multiple of BLOCK, whose axes lie `stride` apart. */
static void square_distances(const Real *centres, int count, int stride, const Real *point, int axes, Real *restrict squares) {
    for (int first = 0; first < count; first += 4 * LANES) {
        Real a[LANES] = {0}, b[LANES] = {0}, c[LANES] = {0}, d[LANES] = {0};
        for (int axis = 0; axis < axes; axis++) {
            const Real *along = centres + axis * stride + first, at = point[axis];
            for (int k = 0; k < LANES; k++) {
                a[k] += (along[k] - at) * (along[k] - at);
                b[k] += (along[k + LANES] - at) * (along[k + LANES] - at);
                c[k] += (along[k + 2 * LANES] - at) * (along[k + 2 * LANES] - at);
                d[k] += (along[k + 3 * LANES] - at) * (along[k + 3 * LANES] - at);
            }
        }
        for (int k = 0; k < LANES; k++) {
            squares[first + k] = a[k];
            squares[first + k + LANES] = b[k];
            squares[first + k + 2 * LANES] = c[k];
            squares[first + k + 3 * LANES] = d[k];
        }
    }
}

/* Overwrites each x >= 0 of a block with exp(-x): a power of two, times a short series. */
static void decay(Real *x) {
    union {
        Bits bits[BLOCK];
        Real value[BLOCK];
    } power;
    for (int k = 0; k < BLOCK; k++) x[k] = x[k] < LARGEST_EXPONENT ? x[k] : LARGEST_EXPONENT;
    for (int k = 0; k < BLOCK; k++) {
        int halvings = (int)(x[k] * (Real)1.4426950408889634 + (Real)0.5);
#if NEEDS_DOUBLES
        double r = halvings * 0.6931471805599453 - x[k], r2 = r * r, r4 = r2 * r2;
        x[k] = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6)) +
               r4 * ((1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040)) +
                     r4 * (1.0 / 40320 + r * (1.0 / 362880) + r2 * (1.0 / 3628800)));
        power.bits[k] = (Bits)(unsigned)(1023 - halvings) << 52;
#else
        /* ln 2 in two parts, of which the first multiplies exactly. */
        float r = ((float)halvings * 0.693359375f - x[k]) - (float)halvings * 2.12194440e-4f, r2 = r * r;
        x[k] = 1 + (r + r2 * ((0.5f + r * (1.0f / 6)) + r2 * (1.0f / 24 + r * (1.0f / 120) + r2 * (1.0f / 720))));
        power.bits[k] = (Bits)(127 - halvings) << 23;
#endif
    }
    for (int k = 0; k < BLOCK; k++) x[k] *= power.value[k];
}

/* exp(-|point - centre|^2) for `count` centres, a multiple of BLOCK. */
static void write_bumps(const Real *centres, int count, const Real *point, int axes, Real *bumps) {
    square_distances(centres, count, count, point, axes, bumps);
    for (int first = 0; first < count; first += BLOCK) decay(bumps + first);
}
