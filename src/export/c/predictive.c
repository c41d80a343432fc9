/* ---- Model predictive control from sensors ----
 *
 * The window holds each signal's recent codes, the newest first: the controls, which encode the actions, then the
 * readings, then the exogenous variables, and at last any known features. Its first WIDTH places are those that actions
 * can move. A reading's change is a plane plus bumps in the window. In each step the last plan is moved on and
 * improved a little: by sampling where slopes cannot lead, and by iLQR with bounds (Tassa, Mansard and Todorov, 2014). */

/* The least normal double. */
#define TINY 2.2250738585072014e-308

/* By the number of their operands: none, one from OP_NEGATE, two from OP_OR, and three. */
enum {
    OP_NUMBER, OP_INPUT,
    OP_NEGATE, OP_NOT, OP_ABS, OP_SQRT, OP_EXP, OP_LN, OP_LOG2, OP_LOG10, OP_SIN, OP_COS, OP_TAN, OP_ASIN, OP_ACOS,
    OP_ATAN, OP_SINH, OP_COSH, OP_TANH, OP_FLOOR, OP_CEIL, OP_ROUND, OP_SIGN,
    OP_OR, OP_AND, OP_LESS, OP_ATMOST, OP_EQUAL, OP_UNEQUAL, OP_ATLEAST, OP_GREATER, OP_ADD, OP_SUBTRACT, OP_MULTIPLY,
    OP_DIVIDE, OP_POWER, OP_ATAN2, OP_MIN, OP_MAX,
    OP_CHOOSE
};

/* A part of one of the arrays below. */
typedef struct {
    int first, count;
} Span;

/* One operation of a formula. Its operands are earlier ones. */
typedef struct {
    int operation, operands[3], input;
    Span reads;   /* the inputs that it can depend on */
    int gradient; /* where its slopes by those are kept */
    double number;
} Node;

typedef struct {
    int place;
    double share;
} Term;

/* An input of a formula: offset + unit * the sum of its TERMS. */
typedef struct {
    double offset, unit;
    Span terms;
} Input;

typedef struct {
    Span nodes, inputs;
} Formula;

/* A constraint in plans. An excess of one `room` costs `price`, and its margin is at least `reserve`. */
typedef struct {
    Formula excess;
    double room, price, reserve;
    int is_uncertain;
} Limit;

typedef struct {
    int variable;
    int level; /* the value that it flags, or -1 if it carries the value itself */
    Scale scale;
} Signal;

/* An input of the bumps: `factor` times a place of the window, less the place before it if it is a difference. */
typedef struct {
    int place, is_difference;
    double factor;
} Axis;

/* The model of one reading, or a known feature. */
typedef struct {
    Span axes;
    int bumps, padded_bumps;
    int heights, centres; /* where they start in BUMPS */
    int whitening, root;  /* where they start in TRIANGLES, or -1 if no limit needs its variance */
    double constant, kernel_variance;
    Range reach;
    double error_variance, error_growth, offset_gain;
} Output;

/* @data */

/* y += factor * x */
static void add(double *restrict y, double factor, const double *restrict x, int count) {
    int i = 0;
    for (; i + 2 <= count; i += 2)
        for (int k = 0; k < 2; k++) y[i + k] += factor * x[i + k];
    if (i < count) y[i] += factor * x[i];
}

/* y += a * u + b * v */
static void add_two(double *restrict y, double a, const double *restrict u, double b, const double *restrict v, int count) {
    int i = 0;
    for (; i + 2 <= count; i += 2)
        for (int k = 0; k < 2; k++) y[i + k] += a * u[i + k] + b * v[i + k];
    if (i < count) y[i] += a * u[i] + b * v[i];
}

static double dot(const double *x, const double *y, int count) {
    double sums[2] = {0, 0};
    int i = 0;
    for (; i + 2 <= count; i += 2)
        for (int k = 0; k < 2; k++) sums[k] += x[i + k] * y[i + k];
    return sums[0] + sums[1] + (i < count ? x[i] * y[i] : 0);
}

static void clear(double *x, int count) {
    for (int i = 0; i < count; i++) x[i] = 0;
}

static double square(double x) {
    return x * x;
}

/* ---- Random numbers: xoshiro256++ (Blackman and Vigna, 2021), drawn as gmkf draws them ---- */

static void seed(controller_state *s, unsigned long long number) {
    for (int i = 0; i < 4; i++) {
        unsigned long long z = number += 0x9e3779b97f4a7c15ULL;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ULL;
        z = (z ^ z >> 27) * 0x94d049bb133111ebULL;
        s->random[i] = z ^ z >> 31;
    }
}

static unsigned long long random_bits(controller_state *s) {
    unsigned long long *r = s->random, sum = r[0] + r[3], bits = (sum << 23 | sum >> 41) + r[0], shifted = r[1] << 17;
    r[2] ^= r[0];
    r[3] ^= r[1];
    r[1] ^= r[2];
    r[0] ^= r[3];
    r[2] ^= shifted;
    r[3] = r[3] << 45 | r[3] >> 19;
    return bits;
}

static double random_share(controller_state *s) {
    return (double)(random_bits(s) >> 11) / 9007199254740992.0;
}

static int random_below(controller_state *s, int count) {
    return count > 1 ? (int)((random_bits(s) >> 32) * (unsigned)count >> 32) : 0;
}

/* From 1 to `most`, even on a logarithmic scale. */
static int random_length(controller_state *s, int most) {
    return (int)exp(log(most + 1.0) * random_share(s));
}

static double random_value(controller_state *s, const Variable *variable) {
    if (variable->levels > 0) return random_below(s, variable->levels);
    double margin = 0.5 * (variable->step > 0 ? variable->step : variable->is_whole);
    double from = variable->explored.low - margin, to = variable->explored.high + margin;
    if (variable->is_log) from = log(from > 0 ? from : variable->explored.low), to = log(to);
    return unscaled(variable, from + (to - from) * random_share(s));
}

/* ---- Formulae, with their slopes and their Gauss-Newton curvature ---- */

/* A kink is rounded off over this change of the inputs, which are of size 1. */
#define KINK_WIDTH 0.02

typedef struct controller_derivatives Derivatives;

static int operands_of(int operation) {
    return (operation >= OP_NEGATE) + (operation >= OP_OR) + (operation >= OP_CHOOSE);
}

static double apply(int operation, double a, double b, double c) {
    /* Comparisons would make a number of a NaN, and so hide it. */
    if (isnan(a) || (operands_of(operation) == 2 && isnan(b))) return NAN;
    switch (operation) {
    case OP_NEGATE: return -a;
    case OP_NOT: return a == 0;
    case OP_ABS: return fabs(a);
    case OP_SQRT: return sqrt(a);
    case OP_EXP: return exp(a);
    case OP_LN: return log(a);
    case OP_LOG2: return log2(a);
    case OP_LOG10: return log10(a);
    case OP_SIN: return sin(a);
    case OP_COS: return cos(a);
    case OP_TAN: return tan(a);
    case OP_ASIN: return asin(a);
    case OP_ACOS: return acos(a);
    case OP_ATAN: return atan(a);
    case OP_SINH: return sinh(a);
    case OP_COSH: return cosh(a);
    case OP_TANH: return tanh(a);
    case OP_FLOOR: return floor(a);
    case OP_CEIL: return ceil(a);
    case OP_ROUND: return round(a);
    case OP_SIGN: return (a > 0) - (a < 0);
    case OP_OR: return a != 0 || b != 0;
    case OP_AND: return a != 0 && b != 0;
    case OP_LESS: return a < b;
    case OP_ATMOST: return a <= b;
    case OP_EQUAL: return a == b;
    case OP_UNEQUAL: return a != b;
    case OP_ATLEAST: return a >= b;
    case OP_GREATER: return a > b;
    case OP_ADD: return a + b;
    case OP_SUBTRACT: return a - b;
    case OP_MULTIPLY: return a * b;
    case OP_DIVIDE: return a / b;
    case OP_POWER: return b == 2 ? a * a : pow(a, b);
    case OP_ATAN2: return atan2(a, b);
    case OP_MIN: return a < b ? a : b;
    case OP_MAX: return a > b ? a : b;
    default: return a != 0 ? b : c;
    }
}

/* Leaves the value of each node, and the unit of each input, for `differentiate`. */
static double evaluate(controller_state *s, const Formula *formula, const double *at) {
    double *values = s->values, value = 0;
    for (int i = 0; i < formula->inputs.count; i++) {
        const Input *input = &INPUTS[formula->inputs.first + i];
        const Term *terms = &TERMS[input->terms.first];
        double sum = 0;
        for (int t = 0; t < input->terms.count; t++) sum += terms[t].share * at[terms[t].place];
        s->inputs[i] = input->offset + input->unit * sum;
        s->units[i] = input->unit;
    }
    for (int n = 0; n < formula->nodes.count; n++) {
        const Node *node = &NODES[formula->nodes.first + n];
        const int *of = node->operands;
        if (node->operation == OP_NUMBER)
            value = node->number;
        else if (node->operation == OP_INPUT)
            value = s->inputs[node->input];
        else
            value = apply(node->operation, values[of[0]], values[of[1]], values[of[2]]);
        values[n] = value;
    }
    return value;
}

/* The length of a node's gradient. */
static double steepness(const controller_state *s, const Node *node) {
    return sqrt(dot(&s->gradients[node->gradient], &s->gradients[node->gradient], node->reads.count));
}

/* Adds a multiple of a node's gradient to a vector that starts at the input `first`. */
static void add_gradient(const controller_state *s, const Node *node, double factor, double *vector, int first) {
    for (int i = 0; i < node->reads.count; i++)
        vector[node->reads.first - first + i] += factor * s->gradients[node->gradient + i];
}

/* The curvature of the parabola that touches |x| from above. Its slope is x times that. */
static double kink(double x, double size) {
    return 1 / fmax(fmax(fabs(x), KINK_WIDTH * size), TINY);
}

/* A node's slopes by its operands. It bends by `bend` along a sum of the first two. */
static void derive(controller_state *s, const Node *nodes, int n) {
    const Node *node = &nodes[n];
    Derivatives *d = &s->derivatives[n];
    const int *of = node->operands;
    double a = s->values[of[0]], b = s->values[of[1]], y = s->values[n], first = 0, second = 0, bend = 0;
    d->along[0] = 1;
    d->along[1] = d->partials[2] = d->adjoint = 0;
    d->is_saddle = 0;
    switch (node->operation) {
    case OP_NEGATE: first = -1; break;
    case OP_ABS: bend = kink(a, steepness(s, &nodes[of[0]])), first = a * bend; break;
    case OP_SQRT: first = 0.5 / y, bend = -0.25 / (a * y); break;
    case OP_EXP: first = bend = y; break;
    case OP_LN: first = 1 / a, bend = -first / a; break;
    case OP_LOG2: first = 1 / (a * log(2.0)), bend = -first / a; break;
    case OP_LOG10: first = 1 / (a * log(10.0)), bend = -first / a; break;
    case OP_SIN: first = cos(a), bend = -y; break;
    case OP_COS: first = -sin(a), bend = -y; break;
    case OP_TAN: first = 1 + y * y, bend = 2 * y * first; break;
    case OP_ASIN: first = 1 / sqrt(1 - a * a), bend = a * first * first * first; break;
    case OP_ACOS: first = -1 / sqrt(1 - a * a), bend = a * first * first * first; break;
    case OP_ATAN: first = 1 / (1 + a * a), bend = -2 * a * first * first; break;
    case OP_SINH: first = cosh(a), bend = y; break;
    case OP_COSH: first = sinh(a), bend = y; break;
    case OP_TANH: first = 1 - y * y, bend = -2 * y * first; break;
    case OP_ADD: first = 1, second = 1; break;
    case OP_SUBTRACT: first = 1, second = -1; break;
    case OP_MULTIPLY: {
        /* ab = ((pa + b/p)^2 - (pa - b/p)^2) / 4, with p such that both parts are equally steep. */
        double of_a = steepness(s, &nodes[of[0]]), balance = of_a > 0 ? sqrt(steepness(s, &nodes[of[1]]) / of_a) : 0;
        if (isnormal(balance)) d->along[0] = balance, d->along[1] = 1 / balance, d->is_saddle = 1, bend = 0.5;
        first = b, second = a;
        break;
    }
    case OP_DIVIDE:
        d->along[0] = 0, d->along[1] = 1;
        first = 1 / b, second = -y / b, bend = 2 * y / (b * b);
        break;
    case OP_POWER:
        if (b == 2 && steepness(s, &nodes[of[1]]) == 0)
            first = 2 * a, bend = 2;
        else
            first = b * pow(a, b - 1), second = y * log(a), bend = b * (b - 1) * pow(a, b - 2);
        break;
    case OP_ATAN2: first = b / (a * a + b * b), second = -a / (a * a + b * b); break;
    case OP_MIN:
    case OP_MAX:
        /* max(a, b) = (a + b + |a - b|) / 2 */
        d->along[1] = -1;
        bend = (node->operation == OP_MAX ? 0.5 : -0.5) * kink(a - b, hypot(steepness(s, &nodes[of[0]]), steepness(s, &nodes[of[1]])));
        first = 0.5 + (a - b) * bend, second = 0.5 - (a - b) * bend;
        break;
    case OP_CHOOSE: second = a != 0, d->partials[2] = a == 0; break;
    default: break;
    }
    /* Where a slope is not defined, as that of a root at 0, the plan gets none. */
    d->partials[0] = isfinite(first) ? first : 0;
    d->partials[1] = isfinite(second) ? second : 0;
    d->bend = bend;
}

/* The slopes by its inputs of the formula that was evaluated last. */
static const double *differentiate(controller_state *s, const Formula *formula) {
    const Node *nodes = &NODES[formula->nodes.first];
    double *gradient = s->gradients;
    for (int n = 0; n < formula->nodes.count; n++) {
        const Node *node = &nodes[n];
        gradient = &s->gradients[node->gradient];
        clear(gradient, node->reads.count);
        derive(s, nodes, n);
        for (int k = 0; k < operands_of(node->operation); k++)
            add_gradient(s, &nodes[node->operands[k]], s->derivatives[n].partials[k], gradient, node->reads.first);
        if (node->operation == OP_INPUT) gradient[node->input - node->reads.first] = s->units[node->input];
    }
    /* The last node reads all inputs. */
    return gradient;
}

/* Adds `weight` times a vector by the formula's inputs to one by the window's moving part. */
static void spread(const Formula *formula, double weight, const double *by_input, double *by_place) {
    for (int i = 0; i < formula->inputs.count; i++) {
        Span terms = INPUTS[formula->inputs.first + i].terms;
        if (by_input[i] == 0) continue;
        for (const Term *term = &TERMS[terms.first]; terms.count-- > 0; term++)
            if (term->place < WIDTH) by_place[term->place] += weight * by_input[i] * term->share;
    }
}

/* ---- The constraints that hold exactly, as they depend only on the action and on what is known ---- */

/* Projections aim this far inside, in half ranges, so that rounding to single precision cannot undo them. */
#define SLACK 1e-5
#define PROJECTIONS 30
/* Where those fail, so many actions are tried, and the way from the best is halved so many times. */
#define CANDIDATES 256
#define HALVINGS 30
/* RULES read a vector of the readings, the last action and, from here on, the action. */
#define KNOWN (OBSERVATIONS + ACTIONS)

static double half_range(int action) {
    return 0.5 * (ACTED[action].explored.high - ACTED[action].explored.low);
}

/* The sum of all excesses. One that is not defined counts as infinite. */
static double excess_of_rules(controller_state *s, const double *at) {
    double sum = 0;
    for (int r = 0; r < RULE_COUNT; r++) {
        double excess = evaluate(s, &RULES[r], at);
        sum += isnan(excess) ? (double)INFINITY : fmax(excess, 0);
    }
    return sum;
}

/* The action that an input of a rule reads, or a negative number. */
static int action_of(const Formula *rule, int input) {
    return TERMS[INPUTS[rule->inputs.first + input].terms.first].place - KNOWN;
}

/* A Newton step onto each rule that is not kept, in turn (Kaczmarz, 1937). Says whether any was taken. */
static int project(controller_state *s, double *at) {
    double *action = at + KNOWN;
    int has_moved = 0;
    for (int r = 0; r < RULE_COUNT; r++) {
        const Formula *rule = &RULES[r];
        double excess = evaluate(s, rule, at), length = 0;
        for (int i = 0; i < rule->inputs.count; i++) {
            int a = action_of(rule, i);
            /* So small that no kink is rounded off. */
            s->units[i] = a >= 0 && !ACTED[a].is_whole ? SLACK * half_range(a) : 0;
        }
        const double *slopes = differentiate(s, rule);
        for (int i = 0; i < rule->inputs.count; i++) {
            int a = action_of(rule, i);
            if (a >= 0 && (slopes[i] > 0 ? action[a] > ACTED[a].bounds.low : action[a] < ACTED[a].bounds.high))
                length = hypot(length, slopes[i]);
        }
        if (!(length > 0 && excess > -0.5 * length)) continue;
        for (int i = 0; i < rule->inputs.count; i++) {
            int a = action_of(rule, i);
            if (a < 0) continue;
            double move = (excess / length + 1) * (slopes[i] / length) * SLACK * half_range(a);
            action[a] = nearest(&ACTED[a], action[a] - move);
        }
        has_moved = 1;
    }
    return has_moved;
}

static int enforce(controller_state *s, double *action) {
    double at[KNOWN + ACTIONS], wanted[ACTIONS], *trial = at + KNOWN, least_distance = 0;
    for (int a = 0; a < ACTIONS; a++) wanted[a] = trial[a] = nearest(&ACTED[a], action[a]);
    copy(at, s->estimate, OBSERVATIONS);
    copy(at + OBSERVATIONS, s->action, ACTIONS);
    for (int pass = 0; pass < PROJECTIONS; pass++)
        if (!project(s, at)) break;
    copy(action, trial, ACTIONS);
    double least = excess_of_rules(s, at);
    if (least <= 0) return 1;

    seed(s, 0);
    for (int candidate = 0; candidate < CANDIDATES; candidate++) {
        double distance = 0;
        for (int a = 0; a < ACTIONS; a++) {
            double value = candidate == 0 ? s->action[a] : candidate == 1 ? RESTING_ACTION[a] : random_value(s, &ACTED[a]);
            trial[a] = nearest(&ACTED[a], value);
            if (half_range(a) > 0) distance += square((trial[a] - wanted[a]) / half_range(a));
        }
        double excess = excess_of_rules(s, at);
        if (excess < least || (excess == least && distance < least_distance)) {
            least = excess, least_distance = distance;
            copy(action, trial, ACTIONS);
        }
    }
    if (least > 0) return 0;
    for (int pass = 0; pass < HALVINGS; pass++) {
        for (int a = 0; a < ACTIONS; a++) trial[a] = nearest(&ACTED[a], 0.5 * (action[a] + wanted[a]));
        copy(excess_of_rules(s, at) <= 0 ? action : wanted, trial, ACTIONS);
    }
    return 1;
}

/* ---- The model ---- */

static int is_amount(int control) {
    return ACTED[SIGNAL[control].variable].levels == 0;
}

static double code_of(int signal, const double *values) {
    double value = values[SIGNAL[signal].variable];
    return encode(SIGNAL[signal].scale, SIGNAL[signal].level < 0 ? value : value == SIGNAL[signal].level);
}

/* The newest action of a window, before any rounding. */
static void decode_action(const double *window, double *action) {
    for (int c = 0; c < CONTROLS; c++) {
        if (SIGNAL[c].level < 0)
            action[SIGNAL[c].variable] = decode(SIGNAL[c].scale, window[HEADS[c]]);
        else if (window[HEADS[c]] > 0.5)
            action[SIGNAL[c].variable] = SIGNAL[c].level;
    }
}

/* Makes every value a step older. The newest ones stay as they were, until they are overwritten. */
static void shift(double *window) {
    for (int place = WINDOW - 1; place > 0; place--) window[place] = window[place - 1];
    for (int signal = 0; signal < SIGNALS; signal++) window[HEADS[signal]] = window[HEADS[signal] + 1];
}

/* Writes where a window lies along an output's axes, and the bumps there. */
static void bumps_at(const Output *output, const double *window, Real *position, Real *bumps) {
    for (int i = 0; i < output->axes.count; i++) {
        const Axis *axis = &AXES[output->axes.first + i];
        double newer = axis->is_difference ? window[axis->place - 1] : 0;
        position[i] = (Real)(axis->factor * (window[axis->place] - newer));
    }
    write_bumps(&BUMPS[output->centres], output->padded_bumps, position, output->axes.count, bumps);
}

/* A reading's change, or from READINGS on a known feature. Unless `slopes` is null, it gets those of the bumps along
 * each axis. */
static double output_at(int r, const double *window, float *slopes) {
    Real position[MOST_AXES + 1], bumps[MOST_BUMPS];
    const Output *output = &OUTPUTS[r];
    const Real *heights = &BUMPS[output->heights];
    int count = output->padded_bumps;
    bumps[0] = 0; /* With no bumps at all, GCC would warn that none is set. */
    bumps_at(output, window, position, bumps);
    Real sum = dot_reals(bumps, heights, count);
    if (slopes) {
        for (int first = 0; first < count; first += LANES)
            for (int k = 0; k < LANES; k++) bumps[first + k] *= heights[first + k];
        for (int i = 0; i < output->axes.count; i++) {
            Real moment = dot_reals(bumps, &BUMPS[output->centres + i * count], count);
            slopes[output->axes.first + i] = (float)(2 * (moment - sum * position[i]));
        }
    }
    return dot(&PLANES[r * WINDOW], window, WINDOW) + (double)sum + output->constant;
}

static void write_known_features(double *window, float *slopes) {
    for (int f = 0; f < KNOWN_FEATURES; f++) window[HEADS[SIGNALS] + f] = output_at(READINGS + f, window, slopes);
}

/* Writes the next readings into a window that has been shifted and given its action. */
static void predict(const controller_state *s, double *window, float *slopes) {
    write_known_features(window, slopes);
    for (int r = 0; r < READINGS; r++) {
        /* No output reads a newest reading, so each can be written at once. */
        int head = HEADS[CONTROLS + r];
        Range reach = OUTPUTS[r].reach;
        double before = window[head + 1], after = before + output_at(r, window, slopes) + s->offsets[r];
        window[head] = within(after, before < reach.low ? before : reach.low, before > reach.high ? before : reach.high);
    }
}

/* The squared length of a lower triangle times a vector. Its rows are padded with zeros. */
static double square_of_product(const float *triangle, const float *vector, int size) {
    double sum = 0;
    for (int length = 1; length <= size; length++) {
        float a[4] = {0}, b[4] = {0};
        for (int first = 0; first < length; first += DOT_BLOCK, triangle += DOT_BLOCK)
            for (int k = 0; k < 4; k++) {
                a[k] += triangle[k] * vector[first + k];
                b[k] += triangle[k + 4] * vector[first + k + 4];
            }
        for (int k = 0; k < 4; k++) a[k] += b[k];
        sum += square((a[0] + a[2]) + (a[1] + a[3]));
    }
    return sum;
}

/* The variance of a change without its noise: that of the weights, and what the bumps leave over. */
static double variance_at(controller_state *s, const Output *output, const double *window) {
    Real position[MOST_AXES + 1], values[MOST_BUMPS];
    float *bumps = s->features + WINDOW;
    bumps_at(output, window, position, values);
    for (int place = 0; place < WINDOW; place++) s->features[place] = (float)window[place];
    for (int i = 0; i < output->bumps; i++) bumps[i] = (float)values[i];
    bumps[output->bumps] = 1;
    double left_over = 1 - square_of_product(&TRIANGLES[output->whitening], bumps, output->bumps);
    return output->kernel_variance * fmax(left_over, 0) +
           square_of_product(&TRIANGLES[output->root], s->features, WINDOW + output->bumps + 1);
}

/* ---- A plan with feedback, and what it costs ---- */

/* Margins are worked out for each of the first so many steps, and then for one in so many. */
#define MARGIN_STRIDE 4

/* How a trial differs from the plan. */
typedef struct {
    double share;            /* of the planner's changes */
    int first, end, varied;  /* in these steps, this variable is taken from `action` */
    const double *action;
    int lead;                /* the steps that have passed since the plan was made */
    int needs_slopes;
} Variation;

/* Where a line has a signal's code at the end of a step. Older ones follow it. The present is step -1. */
static int place_in_line(int signal, int step) {
    return HEADS[signal] + (signal + 1) * HORIZON - 1 - step;
}

static void read_window(const double *line, int step, double *window) {
    for (int signal = 0; signal < SIGNALS; signal++)
        copy(window + HEADS[signal], line + place_in_line(signal, step), HEADS[signal + 1] - HEADS[signal]);
}

/* Writes the trial's line. In each step the action is the plan's, plus its gains times the gap between the windows. */
static void follow(controller_state *s, const Variation *variation) {
    double *trial = s->lines[!s->plan], *window = s->window;
    copy(window, s->start, WINDOW);
    for (int signal = 0; signal < SIGNALS; signal++)
        copy(trial + place_in_line(signal, -1), window + HEADS[signal], HEADS[signal + 1] - HEADS[signal]);
    for (int step = 0; step < HORIZON; step++) {
        int is_varied = variation->first <= step && step < variation->end;
        read_window(s->lines[s->plan], step + variation->lead < HORIZON ? step + variation->lead : step, s->planned);
        shift(window);
        for (int c = 0; c < CONTROLS; c++) {
            /* The gains are 0 at the newest places, so the controls do not disturb each other. */
            double code = s->planned[HEADS[c]] + variation->share * s->changes[step][c];
            for (int place = 0; place < WIDTH; place++)
                code += (double)s->gains[step][c][place] * (window[place] - s->planned[place]);
            if (is_varied && SIGNAL[c].variable == variation->varied) code = code_of(c, variation->action);
            window[HEADS[c]] = within(code, BOUNDS[c].low, BOUNDS[c].high);
        }
        predict(s, window, variation->needs_slopes ? s->bump_slopes[step] : 0);
        for (int signal = 0; signal < SIGNALS; signal++) trial[place_in_line(signal, step)] = window[HEADS[signal]];
    }
}

/* The cost of an excess, and its first two derivatives. It is the square of a smooth hinge. */
static double penalty(const Limit *limit, double excess, double *slope, double *bend) {
    double share = excess / limit->room, root = sqrt(share * share + SOFTNESS * SOFTNESS);
    double hinge = 0.5 * (share + root), steep = hinge / root, factor = 2 * limit->price / limit->room;
    *slope = factor * hinge * steep;
    *bend = factor * (steep * steep + hinge * 0.5 * SOFTNESS * SOFTNESS / (root * root * root)) / limit->room;
    return limit->price * hinge * hinge;
}

/* The trial's cost. One that is not defined is infinite. */
static double price(controller_state *s) {
    double total = 0, weight = 1, slope, bend, *window = s->window;
    for (int step = 0; step < HORIZON; step++) {
        read_window(s->lines[!s->plan], step, window);
        double cost = evaluate(s, &COST, window);
        for (int c = 0; c < CONTROLS; c++)
            if (is_amount(c)) cost += MOVE_PRICE * square(window[HEADS[c]] - window[HEADS[c] + 1]);
        for (int l = 0; l < LIMITS; l++)
            cost += penalty(&LIMIT[l], evaluate(s, &LIMIT[l].excess, window) + s->margins[step][l], &slope, &bend);
        total += weight * cost;
        weight *= DISCOUNT;
    }
    return isnan(total) ? (double)INFINITY : total;
}

/* Feedback mends later errors, so a margin covers only those that come before it can answer. */
static void set_margins(controller_state *s) {
    for (int step = 0; step < HORIZON && LIMITS > 0; step++) {
        int reached = step > DEAD_TIME ? step - DEAD_TIME : 0;
        if (reached >= MARGIN_STRIDE && reached % MARGIN_STRIDE != 0) {
            copy(s->margins[step], s->margins[step - 1], LIMITS);
            continue;
        }
        /* Limits on the same reading share its variance. */
        double unknown[READINGS + 1], *row = s->rows[0][0];
        for (int r = 0; r < READINGS; r++) unknown[r] = -1;
        read_window(s->lines[!s->plan], step, s->window);
        write_known_features(s->window, 0);
        for (int l = 0; l < LIMITS; l++) {
            double variance = 0;
            if (!LIMIT[l].is_uncertain) continue;
            clear(row, WIDTH);
            evaluate(s, &LIMIT[l].excess, s->window);
            spread(&LIMIT[l].excess, 1, differentiate(s, &LIMIT[l].excess), row);
            for (int r = 0; r < READINGS; r++) {
                const Output *output = &OUTPUTS[r];
                double slope = row[HEADS[CONTROLS + r]];
                if (slope == 0 || output->root < 0) continue;
                if (unknown[r] < 0) unknown[r] = variance_at(s, output, s->window);
                variance += slope * slope * output->error_growth * (output->error_variance + unknown[r]);
            }
            s->margins[step][l] = fmin(fmax(MARGIN * sqrt(variance), LIMIT[l].reserve), WIDEST_MARGIN * LIMIT[l].room);
        }
    }
}

/* Makes the trial the plan, with margins and a cost of its own. */
static void adopt(controller_state *s) {
    set_margins(s);
    s->cost = price(s);
    s->plan = !s->plan;
}

/* Follows the plan from the present window, and brings its slopes, its margins and its cost up to date. */
static void refresh(controller_state *s, int lead) {
    follow(s, &(Variation){.lead = lead, .needs_slopes = 1});
    adopt(s);
}

/* Takes the variation if it costs less. */
static int consider(controller_state *s, const Variation *variation) {
    follow(s, variation);
    double cost = price(s);
    if (!(cost < s->cost)) return 0;
    s->cost = cost;
    s->plan = !s->plan;
    return 1;
}

/* ---- The sampling planner: it holds one variable at another value for a stretch of the plan ---- */

static void improve_by_sampling(controller_state *s, int effort) {
    double action[ACTIONS] = {0};
    seed(s, s->age);
    for (int trial = 0; trial < effort * TRIALS; trial++) {
        Variation variation = {.action = action};
        int varied = variation.varied = SAMPLED[random_below(s, SAMPLED_COUNT)], levels = ACTED[varied].levels;
        /* Only the first action is ever taken, so many trials differ in it. */
        variation.first = trial % 3 == 0 ? 0 : random_length(s, HORIZON) - 1;
        read_window(s->lines[s->plan], variation.first < HORIZON ? variation.first : HORIZON - 1, s->window);
        decode_action(s->window, action);
        if (levels > 0) {
            action[varied] = ((int)within(round(action[varied]), 0, levels) + 1 + random_below(s, levels - 1)) % levels;
        } else {
            double way = random_value(s, &ACTED[varied]) - action[varied];
            action[varied] += way / random_length(s, HORIZON);
        }
        variation.end = variation.first + random_length(s, trial % 2 == 0 ? HORIZON : 2);
        consider(s, &variation);
    }
}

/* ---- The gradient planner. A step only shifts the window and writes a few new values, so a Riccati step costs the
 * square of its length, not the cube ---- */

/* Sweeps over the controls, which find those that rest on a bound. */
#define SWEEPS 12

/* The curvature's row, up to the diagonal. */
static double *row_of(controller_state *s, int place) {
    return &s->curvature[place * (place + 1) / 2];
}

static double *entry(controller_state *s, int one, int other) {
    return one > other ? &row_of(s, one)[other] : &row_of(s, other)[one];
}

static void read_row(controller_state *s, int place, double *row) {
    for (int other = 0; other < WIDTH; other++) row[other] = *entry(s, place, other);
}

static void clear_place(controller_state *s, int place) {
    for (int other = 0; other < WIDTH; other++) *entry(s, place, other) = 0;
    s->slopes[place] = 0;
}

/* Adds a `bend` along a direction, which is by the formula's inputs. */
static void add_bend(controller_state *s, const Formula *formula, double bend, const double *direction) {
    double *row = s->rows[0][0];
    clear(row, WIDTH);
    spread(formula, 1, direction, row);
    for (int place = 0; place < WIDTH; place++)
        if (row[place] != 0) add(row_of(s, place), bend * row[place], row, place + 1);
}

/* Adds each operation's own curvature where that bends upward, so that the sum is never indefinite. */
static void add_curvature(controller_state *s, const Formula *formula, double weight) {
    for (int n = formula->nodes.count - 1; n >= 0; n--) {
        const Node *node = &NODES[formula->nodes.first + n];
        Derivatives *d = &s->derivatives[n];
        if (n == formula->nodes.count - 1) d->adjoint = 1;
        for (int k = 0; k < operands_of(node->operation); k++)
            s->derivatives[node->operands[k]].adjoint += d->adjoint * d->partials[k];
        double bend = d->adjoint * d->bend, second = d->along[1];
        if (d->is_saddle && bend < 0) bend = -bend, second = -second;
        if (!(bend > 0 && isfinite(bend))) continue;
        clear(s->direction, MOST_INPUTS);
        add_gradient(s, &NODES[formula->nodes.first + node->operands[0]], d->along[0], s->direction, 0);
        add_gradient(s, &NODES[formula->nodes.first + node->operands[1]], second, s->direction, 0);
        add_bend(s, formula, weight * bend, s->direction);
    }
}

static void add_cost(controller_state *s, int step, double weight) {
    const double *window = s->window;
    evaluate(s, &COST, window);
    spread(&COST, weight, differentiate(s, &COST), s->slopes);
    add_curvature(s, &COST, weight);
    for (int c = 0; c < CONTROLS; c++) {
        int head = HEADS[c];
        double bend = is_amount(c) ? 2 * weight * MOVE_PRICE : 0, slope = bend * (window[head] - window[head + 1]);
        s->slopes[head] += slope;
        s->slopes[head + 1] -= slope;
        *entry(s, head, head) += bend;
        *entry(s, head + 1, head) -= bend;
        *entry(s, head + 1, head + 1) += bend;
    }
    for (int l = 0; l < LIMITS; l++) {
        const Formula *excess = &LIMIT[l].excess;
        double slope, bend;
        penalty(&LIMIT[l], evaluate(s, excess, window) + s->margins[step][l], &slope, &bend);
        const double *direction = differentiate(s, excess);
        spread(excess, weight * slope, direction, s->slopes);
        add_bend(s, excess, weight * bend, direction);
    }
}

/* Adds a multiple of an output's slopes in a step to a row. */
static void add_slopes(const controller_state *s, int step, int r, double factor, double *row) {
    Span axes = OUTPUTS[r].axes;
    add(row, factor, &PLANES[r * WINDOW], WIDTH);
    for (int i = axes.first; i < axes.first + axes.count; i++) {
        double slope = factor * AXES[i].factor * (double)s->bump_slopes[step][i];
        if (AXES[i].place >= WIDTH) continue;
        row[AXES[i].place] += slope;
        if (AXES[i].is_difference) row[AXES[i].place - 1] -= slope;
    }
}

/* From the window after a step to the shifted one before it: each newest reading is the last one plus its change. */
static void through_model(controller_state *s, int step) {
    double(*changes)[WIDTH] = s->rows[0], (*halves)[WIDTH] = s->rows[1];
    for (int r = 0; r < READINGS; r++) {
        clear(changes[r], WIDTH);
        add_slopes(s, step, r, 1, changes[r]);
        for (int f = 0; f < KNOWN_FEATURES; f++)
            add_slopes(s, step, READINGS + f, PLANES[r * WINDOW + HEADS[SIGNALS] + f], changes[r]);
    }
    for (int r = 0; r < READINGS; r++) {
        int head = HEADS[CONTROLS + r];
        read_row(s, head, halves[r]);
        for (int other = 0; other < READINGS; other++)
            add(halves[r], 0.5 * *entry(s, head, HEADS[CONTROLS + other]), changes[other], WIDTH);
        add(s->slopes, s->slopes[head], changes[r], WIDTH);
    }
    for (int r = 0; r < READINGS; r++)
        for (int place = 0; place < WIDTH; place++)
            add_two(row_of(s, place), halves[r][place], changes[r], changes[r][place], halves[r], place + 1);
    for (int r = 0; r < READINGS; r++) {
        int head = HEADS[CONTROLS + r];
        double *newest = halves[r];
        read_row(s, head, newest);
        for (int place = 0; place < WIDTH; place++) *entry(s, head + 1, place) += newest[place];
        *entry(s, head + 1, head + 1) += newest[head] + newest[head + 1];
        s->slopes[head + 1] += s->slopes[head];
        clear_place(s, head);
    }
}

/* Cholesky's factor of the curvature by the controls, with its diagonal inverted. Those that are not free get zeros. */
static void factorise(controller_state *s, const int *is_free) {
    for (int row = 0; row < CONTROLS; row++)
        for (int column = 0; column <= row; column++) {
            double whole = s->of_controls[row][column], rest = whole - dot(s->factor[row], s->factor[column], column);
            if (!is_free[row])
                s->factor[row][column] = 0;
            else
                s->factor[row][column] = column < row ? rest * s->factor[column][column] : 1 / sqrt(fmax(rest, 1e-12 * whole));
        }
}

static void solve(const controller_state *s, double *x) {
    for (int row = 0; row < CONTROLS; row++) {
        for (int other = 0; other < row; other++) x[row] -= s->factor[row][other] * x[other];
        x[row] *= s->factor[row][row];
    }
    for (int row = CONTROLS - 1; row >= 0; row--) {
        for (int other = row + 1; other < CONTROLS; other++) x[row] -= s->factor[other][row] * x[other];
        x[row] *= s->factor[row][row];
    }
}

/* The slope of the cost to go by a control, once all have made their changes. */
static double pull(const controller_state *s, const double *changes, int control) {
    return s->slopes[HEADS[control]] + dot(s->of_controls[control], changes, CONTROLS);
}

/* Minimises over the step's action, takes that out of the cost to go, and gives what it gains. */
static double choose_action(controller_state *s, int step, double weight) {
    double(*couplings)[WIDTH] = s->rows[0], (*gains)[WIDTH] = s->rows[1];
    double *changes = s->changes[step], column[CONTROLS], gain = 0;
    Range room[CONTROLS];
    int is_free[CONTROLS];
    for (int c = 0; c < CONTROLS; c++) {
        read_row(s, HEADS[c], couplings[c]);
        for (int other = 0; other < CONTROLS; other++) {
            s->of_controls[c][other] = couplings[c][HEADS[other]];
            couplings[c][HEADS[other]] = 0;
        }
        s->of_controls[c][c] = fmax(s->of_controls[c][c], 0) + weight * DAMPING + TINY;
        room[c].low = is_amount(c) ? BOUNDS[c].low - s->window[HEADS[c]] : 0;
        room[c].high = is_amount(c) ? BOUNDS[c].high - s->window[HEADS[c]] : 0;
        changes[c] = 0;
    }
    for (int sweep = 0; sweep < (CONTROLS > 1 ? SWEEPS : 1); sweep++)
        for (int c = 0; c < CONTROLS; c++)
            changes[c] = within(changes[c] - pull(s, changes, c) / s->of_controls[c][c], room[c].low, room[c].high);
    for (int c = 0; c < CONTROLS; c++) {
        is_free[c] = room[c].low < changes[c] && changes[c] < room[c].high;
        column[c] = -pull(s, changes, c);
    }
    factorise(s, is_free);
    solve(s, column);
    for (int c = 0; c < CONTROLS; c++) changes[c] = within(changes[c] + column[c], room[c].low, room[c].high);

    for (int place = 0; place < WIDTH; place++) {
        for (int c = 0; c < CONTROLS; c++) column[c] = -couplings[c][place];
        solve(s, column);
        for (int c = 0; c < CONTROLS; c++) s->gains[step][c][place] = (float)(gains[c][place] = column[c]);
    }
    for (int c = 0; c < CONTROLS; c++) gain -= 0.5 * changes[c] * (s->slopes[HEADS[c]] + pull(s, changes, c));
    for (int c = 0; c < CONTROLS; c++) {
        add(s->slopes, changes[c], couplings[c], WIDTH);
        for (int place = 0; place < WIDTH && is_free[c]; place++)
            add(row_of(s, place), couplings[c][place], gains[c], place + 1);
        clear_place(s, HEADS[c]);
    }
    return gain;
}

static void drop_feedback(controller_state *s) {
    for (int step = 0; step < HORIZON; step++)
        for (int c = 0; c < CONTROLS; c++) {
            s->changes[step][c] = 0;
            for (int place = 0; place < WIDTH; place++) s->gains[step][c][place] = 0;
        }
}

/* Writes the changes and the gains from the plan's last step to its first, and gives the gain that they foretell. */
static double sweep_back(controller_state *s) {
    double gain = 0;
    int is_finite = 1;
    clear(s->slopes, WIDTH);
    clear(s->curvature, WIDTH * (WIDTH + 1) / 2);
    for (int step = HORIZON - 1; step >= 0; step--) {
        double weight = pow(DISCOUNT, step);
        read_window(s->lines[s->plan], step, s->window);
        add_cost(s, step, weight);
        through_model(s, step);
        gain += choose_action(s, step, weight);
        for (int c = 0; c < CONTROLS; c++)
            for (int place = 0; place < WIDTH; place++) is_finite &= isfinite(s->gains[step][c][place]) != 0;
        /* The newest places are 0 by now, so moving all by one leaves each signal's oldest at 0. */
        for (int place = 1; place < WIDTH; place++) {
            s->slopes[place - 1] = s->slopes[place];
            copy(row_of(s, place - 1), row_of(s, place) + 1, place);
        }
        clear_place(s, WIDTH - 1);
    }
    if (!is_finite || !isfinite(gain)) drop_feedback(s);
    return gain;
}

static void improve_by_slopes(controller_state *s, int effort) {
    /* The shares of a change that are tried in turn. */
    enum { SHARE_COUNT = 6 };
    static const double SHARES[SHARE_COUNT] = {1, 0.5, 0.25, 0.1, 0.03, 0.005};
    for (int iteration = 0; iteration < effort * ITERATIONS; iteration++) {
        /* Under limits one iteration is seldom enough, so each trial brings its slopes along. */
        if (iteration > 0 && LIMITS > 0) {
            s->plan = !s->plan;
            adopt(s);
        } else if (iteration > 0 || SAMPLED_COUNT > 0) {
            refresh(s, 0);
        }
        double before = s->cost, foretold = sweep_back(s);
        int tried = 0;
        while (tried < SHARE_COUNT && !consider(s, &(Variation){.share = SHARES[tried], .needs_slopes = LIMITS > 0}))
            tried++;
        if (tried == SHARE_COUNT) return;
        double gain = before - s->cost;
        int is_as_foretold = fabs(gain - foretold) <= AGREEMENT * foretold && LIMITS == 0;
        if ((tried == 0 && is_as_foretold) || fmax(gain, foretold) <= LEAST_GAIN) return;
    }
}

/* ---- From step to step ---- */

/* An action is judged by so many steps after the dead time. Later ones are feedback's to mend. */
#define JUDGED_STEPS 4
/* A smaller excess, in rooms, is the planner's rounding. */
#define NEGLIGIBLE 1e-3

/* Takes the system to have long stood in this state under the resting action, and plans to hold that. */
static void begin(controller_state *s, const double *readings) {
    copy(s->estimate, readings, OBSERVATIONS);
    for (int signal = 0; signal < SIGNALS; signal++) {
        double code = code_of(signal, signal < CONTROLS ? s->action : readings);
        for (int place = HEADS[signal]; place < HEADS[signal + 1]; place++) s->start[place] = code;
        for (int place = place_in_line(signal, HORIZON - 1); place < HEADS[signal + 1] + (signal + 1) * HORIZON; place++)
            s->lines[s->plan][place] = code;
    }
}

/* Takes in the last action and the readings that followed. A missing one gets the model's prediction. The offsets follow
 * the errors of predictions under the actions really applied, so they cannot wind up at a bound. */
static void advance(controller_state *s, const double *readings) {
    shift(s->start);
    for (int c = 0; c < CONTROLS; c++) s->start[HEADS[c]] = code_of(c, s->action);
    predict(s, s->start, 0);
    s->age++;
    /* Errors from a past that is made up say little of an offset. */
    double known = square(fmin((double)s->age / (HISTORY + 1), 1));
    for (int signal = CONTROLS; signal < SIGNALS; signal++) {
        int variable = SIGNAL[signal].variable, r = signal - CONTROLS;
        double *newest = &s->start[HEADS[signal]];
        if (isnan(readings[variable])) {
            s->estimate[variable] = decode(SIGNAL[signal].scale, *newest);
            continue;
        }
        double code = code_of(signal, readings), error = known * (code - *newest);
        s->estimate[variable] = readings[variable];
        *newest = code;
        if (r >= READINGS) continue;
        s->trends[r] += TREND_RATE * (error - s->trends[r]);
        double surprise = square(s->trends[r]) * (2 - TREND_RATE) / (TREND_RATE * OUTPUTS[r].error_variance);
        s->offsets[r] += error * (OUTPUTS[r].offset_gain + EXTRA_GAIN * surprise / (surprise + TREND_SURPRISE));
    }
    for (int step = 1; step < HORIZON; step++)
        for (int c = 0; c < CONTROLS; c++)
            for (int place = 0; place < WIDTH; place++) s->gains[step - 1][c][place] = s->gains[step][c][place];
}

static int passes_a_limit(controller_state *s) {
    /* The margin covers the noise of the present readings. */
    for (int l = 0; l < LIMITS; l++)
        if (LIMIT[l].is_uncertain && evaluate(s, &LIMIT[l].excess, s->start) > s->margins[0][l]) return 1;
    for (int step = 0; step < HORIZON && step < DEAD_TIME + JUDGED_STEPS; step++) {
        read_window(s->lines[s->plan], step, s->window);
        for (int l = 0; l < LIMITS; l++)
            if (LIMIT[l].is_uncertain && evaluate(s, &LIMIT[l].excess, s->window) / LIMIT[l].room > NEGLIGIBLE) return 1;
    }
    return 0;
}

static void decide(controller_state *s, const double *readings, double *action) {
    int effort = s->has_started ? 1 : 2, has_amounts = 0;
    if (s->has_started)
        advance(s, readings);
    else
        begin(s, readings);
    refresh(s, s->has_started);
    improve_by_sampling(s, effort);
    for (int c = 0; c < CONTROLS; c++) has_amounts |= is_amount(c);
    if (has_amounts) improve_by_slopes(s, effort);
    read_window(s->lines[s->plan], 0, s->window);
    decode_action(s->window, action);
    s->is_beyond_constraints = !enforce(s, action) || passes_a_limit(s);
}
