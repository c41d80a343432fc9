/* ---- Choosing an action by trying plans in a model of the present state ----
 *
 * The first round sets bold plans against the linear law, and each later one varies the best so far: a rollout policy
 * (Bertsekas, Tsitsiklis and Wu, 1997). The variations are constants, so the action depends on the readings alone. */

/* A plan that is less likely than this to be still going has ended. */
#define NEGLIGIBLE 1e-4f
/* Keeps a state from far outside the data within single precision. */
#define FARTHEST 1e6
/* The points that a blend takes. Within this share of their squared spacing, nearness earns no more weight. */
#define NEAREST 6
#define SOFTENING 0.05f
/* A row is the state, the action's codes, and from here on the next state. */
#define NEXT (OBSERVATIONS + CODES)

/* In each step a plan's code is `feedback` times the law's, plus `offset`. */
typedef struct controller_move Move;

enum { CONSTANT, LINEAR, PRODUCT, KINK, DISTANCE };

/* A plain feature of one or two inputs. */
typedef struct {
    int kind, first, second;
    float shape[3];
} Term;

/* Sums of terms and bumps, under several sets of weights. The last three are places in NUMBERS. */
typedef struct {
    int first_term, terms, padded_terms, axes, bumps, sets;
    int scales, centres, weights;
} Function;

/* Values at scattered states. The last two are places in NUMBERS. */
typedef struct {
    int count, padded;
    float spacing;
    int states, values;
} Points;

typedef struct {
    Range seen, allowed;
    double grain; /* the step between the values of a discrete variable, or 0 */
} Limits;

/* Its perturbations are pairs of opposite plans, whose first are listed in PERTURBED. */
typedef struct {
    int first_perturbed, perturbations, untangling;
} Round;

typedef struct {
    float row[NEXT + OBSERVATIONS], start[OBSERVATIONS];
    float weight;      /* the discount so far, times the chance that the episode goes on */
    float earned;      /* the weighted sum of rewards */
    float uncertainty; /* that of how unknown the steps were, each from 0 to 1 */
} Trajectory;

/* @data */

/* A NaN becomes `low`. */
static float clamp(float value, float low, float high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

static float term_at(const Term *term, const float *inputs) {
    float x = inputs[term->first], y = inputs[term->second];
    switch (term->kind) {
    case CONSTANT: return 1;
    case LINEAR: return x;
    case PRODUCT: return x * y;
    case KINK: return fabsf(x + y * term->shape[0] - term->shape[1]);
    default:
        x -= term->shape[0];
        y = (y - term->shape[1]) * term->shape[2];
        return sqrtf(x * x + y * y);
    }
}

/* Writes one of the `sums` for each set of weights. */
static void evaluate(controller_state *s, const Function *function, const float *inputs, float *sums) {
    float point[NEXT + OBSERVATIONS] = {0};
    int size = function->padded_terms + function->bumps;
    for (int t = 0; t < function->padded_terms; t++)
        s->features[t] = t < function->terms ? term_at(&TERMS[function->first_term + t], inputs) : 0;
    for (int axis = 0; axis < function->axes; axis++) point[axis] = inputs[axis] * NUMBERS[function->scales + axis];
    write_bumps(&NUMBERS[function->centres], function->bumps, point, function->axes, s->features + function->padded_terms);
    for (int set = 0; set < function->sets; set++)
        sums[set] = dot_reals(&NUMBERS[function->weights + set * size], s->features, size);
}

/* The mean of the values at the nearest points, weighted by nearness. */
static float blend(const Points *points, const float *at) {
    float least[NEAREST], values[NEAREST], squares[BLOCK], sum = 0, total = 0;
    for (int rank = 0; rank < NEAREST; rank++) least[rank] = INFINITY, values[rank] = 0;
    for (int first = 0; first < points->count; first += BLOCK) {
        square_distances(&NUMBERS[points->states + first], BLOCK, points->padded, at, OBSERVATIONS, squares);
        for (int k = 0; k < BLOCK && first + k < points->count; k++) {
            int rank = NEAREST - 1;
            if (!(squares[k] < least[rank])) continue;
            for (; rank > 0 && squares[k] < least[rank - 1]; rank--)
                least[rank] = least[rank - 1], values[rank] = values[rank - 1];
            least[rank] = squares[k], values[rank] = NUMBERS[points->values + first + k];
        }
    }
    for (int rank = 0; rank < NEAREST; rank++) {
        float nearness = (least[0] + SOFTENING * points->spacing) / (least[rank] + SOFTENING * points->spacing);
        sum += nearness * nearness * values[rank];
        total += nearness * nearness;
    }
    return sum / total;
}

/* 1 / (1 + exp(-x)), with exp(-x) as (1 - x/256)^256. */
static float logistic(float x) {
    float power = 1 - clamp(x, -30, 30) / 256;
    for (int i = 0; i < 8; i++) power *= power;
    return 1 / (1 + power);
}

/* How unknown a step to the state `next` is, which had these draws of its errors. */
static float uncertainty_of(const float *next, const float *errors) {
    float variance = 0;
    for (int draw = 0; draw < DRAWS; draw++) variance += errors[draw] * errors[draw];
    float sum = clamp(variance * UNCERTAINTY_SCALE - 1, 0, INFINITY) / UNCERTAINTY_RAMP;
    for (int i = 0; i < OBSERVATIONS; i++) {
        float low = (float)LIMITS[i].seen.low, high = (float)LIMITS[i].seen.high;
        float outside = high > low ? (next[i] - clamp(next[i], low, high)) / (UNCERTAINTY_MARGIN * (high - low)) : 0;
        float deviation = next[i] - OPERATING_POINT[i];
        sum += outside * outside + deviation * deviation * (DEVIATION_WEIGHT / OBSERVATIONS);
    }
    return sum < 1 ? sum : 1;
}

/* Moves codes to those of the nearest legal action. Whole numbers in order are left unrounded. */
static void legalise(double *codes) {
    for (int a = 0; a < ACTIONS; a++) {
        const Slot *slot = &SLOTS[a];
        double *own = codes + slot->first;
        if (slot->kind == AMOUNT) {
            *own = slot->scale.unit == 0 ? 0 : within(*own, -1, 1);
        } else if (slot->kind == SWITCH) {
            *own = *own > 0 ? 1 : -1;
        } else {
            for (int level = 0, best = chosen(slot, codes); level < slot->count; level++) own[level] = level == best;
        }
    }
}

static void advance(controller_state *s, Trajectory *path, const double *codes) {
    float changes[OBSERVATIONS + DRAWS] = {0}, *next = path->row + NEXT, reward = 0, ending = 0;
    for (int c = 0; c < CODES; c++) path->row[OBSERVATIONS + c] = (float)codes[c];
    evaluate(s, &MOTION, path->row, changes);
    for (int i = 0; i < OBSERVATIONS; i++) {
        float value = path->row[i] + changes[i], least = (float)LIMITS[i].seen.low, grain = (float)LIMITS[i].grain;
        float start = path->start[i], low = (float)LIMITS[i].allowed.low, high = (float)LIMITS[i].allowed.high;
        if (grain > 0) value = rintf((value - least) / grain) * grain + least;
        next[i] = clamp(value, start < low ? start : low, start > high ? start : high);
    }
    evaluate(s, &REWARD, path->row, &reward);
    reward = clamp(reward, (float)REWARD_BOUNDS.low, (float)REWARD_BOUNDS.high);
    if (LAST_REWARDS.count > 0) {
        evaluate(s, &ODDS_OF_END, next, &ending);
        ending = clamp(logistic(ending) * (1 + 2 * LEAST_CHANCE) - LEAST_CHANCE, 0, 1);
        if (ending > 0) reward += ending * (blend(&LAST_REWARDS, next) - reward);
    }
    for (int i = 0; i < OBSERVATIONS; i++) path->row[i] = next[i];
    path->uncertainty += path->weight * uncertainty_of(next, changes + OBSERVATIONS);
    path->earned += path->weight * reward;
    path->weight *= (1 - ending) * DISCOUNT;
    if (!(path->weight > NEGLIGIBLE)) path->weight = 0;
}

/* Where KEEPS and ADDS have what one plan of a round does to each move: it keeps it or not, and adds to it. */
static int variation_of(int number, int plan) {
    return (number * PLANS + plan) * STEPS * CODES;
}

static Move varied(const controller_state *s, int variation, int index) {
    float keeps = KEEPS[variation + index];
    return (Move){keeps * s->base[index].feedback, keeps * s->base[index].offset + ADDS[variation + index]};
}

/* The action of a plan in one of its steps. After the last it is the law's. */
static void write_codes(const controller_state *s, const Trajectory *path, int variation, int step, double *codes) {
    double at[OBSERVATIONS];
    for (int i = 0; i < OBSERVATIONS; i++) at[i] = path->row[i];
    apply_law(LAW, CODES, at, codes);
    for (int a = 0; a < ACTIONS && step < STEPS; a++)
        for (int c = SLOTS[a].first; c < SLOTS[a].first + SLOTS[a].count; c++) {
            Move move = varied(s, variation, step * CODES + c);
            /* A saturated law must feel a small change at once. */
            double law = SLOTS[a].kind == AMOUNT ? within(codes[c], -1, 1) : codes[c];
            codes[c] = law * (double)move.feedback + (double)move.offset;
        }
    legalise(codes);
}

static float total_of(const Trajectory *path) {
    return path->earned - path->uncertainty * UNCERTAINTY_PRICE;
}

static float with_value(const Trajectory *path) {
    return total_of(path) + (path->weight > 0 ? path->weight * blend(&VALUES, path->row) : 0);
}

static float worth_of(controller_state *s, Trajectory path, int variation) {
    float early = 0, before = 0;
    double codes[CODES];
    for (int step = 0; step < STEPS + TAIL_STEPS; step++) {
        if (step == STEPS) before = total_of(&path);
        if (path.weight > 0) {
            write_codes(s, &path, variation, step, codes);
            advance(s, &path, codes);
        }
        /* A long plan of choices is crude, and can lose to one that only waits. So early progress may count too. */
        if (EARLY_SHARE > 0 && step + 1 == EARLY_STEPS) early = with_value(&path);
    }
    /* With no terminal value, the last rewards go on for a while. */
    if (VALUES.count == 0) return total_of(&path) + (total_of(&path) - before) * (STEADY_STEPS / TAIL_STEPS);
    float worth = with_value(&path);
    return worth + (early - worth) * EARLY_SHARE;
}

/* The top of the parabola that a round's perturbations outline. Writes the share of each, and gives the worth there. */
static float top_of(const Round *own, const float *worths, float *shares) {
    float slopes[PLANS / 2] = {0}, widths[PLANS / 2] = {0}, worth = worths[0];
    for (int p = 0; p < own->perturbations; p++) {
        int plan = PERTURBED[own->first_perturbed + p];
        float ahead = worths[plan] - worths[0], behind = worths[plan + 1] - worths[0], slope = 0.5f * (ahead - behind);
        float curvature = fmaxf(-ahead - behind, fabsf(slope) / NEWTON_REACH);
        if (isnormal(curvature)) widths[p] = 1 / sqrtf(curvature), slopes[p] = slope * widths[p];
    }
    for (int p = 0; p < own->perturbations; p++) {
        float move = 0;
        for (int q = 0; q < own->perturbations; q++) move += NUMBERS[own->untangling + p * own->perturbations + q] * slopes[q];
        shares[p] = clamp(move * widths[p], -NEWTON_REACH, NEWTON_REACH);
        worth += 0.5f * move * slopes[p];
    }
    return worth;
}

static void search(controller_state *s, double *action) {
    Trajectory start = {.weight = 1};
    double at[OBSERVATIONS], codes[CODES];
    float worth = -INFINITY, worths[PLANS], shares[PLANS / 2];
    encode_readings(s->held, at);
    for (int i = 0; i < OBSERVATIONS; i++) start.row[i] = start.start[i] = (float)within(at[i], -FARTHEST, FARTHEST);
    for (int index = 0; index < STEPS * CODES; index++) s->base[index] = (Move){1, 0};
    for (int number = 0; number < ROUND_COUNT; number++) {
        const Round *own = &ROUNDS[number];
        int best = 0;
        for (int plan = 0; plan < PLANS; plan++) worths[plan] = worth_of(s, start, variation_of(number, plan));
        float before = worth, top = top_of(own, worths, shares);
        worths[0] += LEAST_GAIN;
        for (int plan = 1; plan < PLANS; plan++)
            if (worths[plan] > worths[best]) best = plan;
        if (number == 0 || worths[best] > worth) {
            worth = worths[best];
            for (int index = 0; index < STEPS * CODES; index++) s->best[index] = varied(s, variation_of(number, best), index);
            write_codes(s, &start, variation_of(number, best), 0, codes);
            decode_action(codes, action);
        }
        int climbs = own->perturbations > 0 && top > worth;
        if (number >= LEAST_FINE_ROUNDS && (climbs ? top : worth) - before < ROUND_GAIN) break;
        for (int index = 0; index < STEPS * CODES; index++) {
            if (!climbs) s->base[index] = s->best[index];
            for (int p = 0; climbs && p < own->perturbations; p++)
                s->base[index].offset += shares[p] * ADDS[variation_of(number, PERTURBED[own->first_perturbed + p]) + index];
        }
    }
}

/* The exact law of a linear system. It has no action to offer where a bound is in the way. */
static int regulate(const double *readings, double *action) {
    double at[OBSERVATIONS];
    int is_legal = 1;
    for (int i = 0; i < OBSERVATIONS; i++) at[i] = encode(REGULATOR_SCALES[i], readings[i]);
    apply_law(REGULATOR, ACTIONS, at, action);
    for (int a = 0; a < ACTIONS; a++) {
        action[a] = decode(REGULATOR_SCALES[OBSERVATIONS + a], action[a]);
        is_legal &= isfinite(action[a]) && nearest(&ACTED[a], action[a]) == action[a];
    }
    return is_legal;
}

static void decide(controller_state *s, const double *readings, double *action) {
    (void)readings;
    if (!(HAS_REGULATOR && regulate(s->held, action))) search(s, action);
}
