// The elementary functions. The built-in ones are wrong in double precision, and of no stated accuracy for most arguments
// in single. A compiler may assume that nothing is NaN, so that is read from the bits.

fn nan() -> real {
    return real(run.nan);
}

fn infinity() -> real {
    return real(run.infinity);
}

// Rounding to single precision keeps NaN and the sign.
fn bits(x: real) -> u32 {
    return bitcast<u32>(f32(x));
}

fn is_nan(x: real) -> bool {
    return (bits(x) & 0x7fffffffu) > 0x7f800000u;
}

fn is_finite(x: real) -> bool {
    return (bits(x) & 0x7fffffffu) < 0x7f800000u || (IS_DOUBLE && !is_nan(x) && abs(x) <= LARGEST);
}

fn is_negative(x: real) -> bool {
    return bits(x) >= 0x80000000u;
}

fn with_sign(size: real, source: real) -> real {
    return select(size, -size, is_negative(source));
}

fn choose(test: real, positive: real, otherwise: real) -> real {
    return select(select(otherwise, positive, test > 0.0), test, is_nan(test));
}

fn if_finite(test: real, value: real) -> real {
    return select(nan(), value, is_finite(test));
}

// For exponents within the range of single precision.
fn two_to(exponent: i32) -> real {
    return real(bitcast<f32>(u32(exponent + 127) << 23u));
}

fn times_two_to(x: real, exponent: i32) -> real {
    var result = x;
    var left = exponent;
    while left != 0 {
        let part = clamp(left, -126, 126);
        result *= two_to(part);
        left -= part;
    }
    return result;
}

// `x - count * period`. The first two parts of the period are short, so that their products are exact (Cody and Waite).
fn reduced(x: real, count: real, period: vec3<real>) -> real {
    return fma(-count, period.z, fma(-count, period.y, fma(-count, period.x, x)));
}

fn sqrt_of(x: real) -> real {
    if x < 0.0 { return nan(); }
    return select(x, sqrt(x), is_finite(x));
}

fn exp_of(x: real) -> real {
    if is_nan(x) { return x; }
    if abs(x) > 1.1 * LN_LARGEST { return select(real(0), infinity(), x > 0.0); }
    let count = round(x * (1.0 / LN_2));
    let rest = reduced(x, count, LN_2_PARTS);
    return times_two_to(1.0 + rest * exp_series(rest), i32(count));
}

// `exp(x) - 1`, from 0 to 80.
fn exp_minus_one(x: real) -> real {
    let count = round(x * (1.0 / LN_2));
    let rest = reduced(x, count, LN_2_PARTS);
    let scale = two_to(i32(count));
    return select(scale * (1.0 + rest * exp_series(rest)) - 1.0, rest * exp_series(rest), count == 0.0);
}

// `ln(1 + x)` as an inverse hyperbolic tangent, from -0.3 to 0.42.
fn ln_near_one(x: real) -> real {
    let ratio = x / (2.0 + x);
    return 2.0 * ratio * odd_series(ratio * ratio);
}

fn ln_of(x: real) -> real {
    if is_nan(x) || x < 0.0 { return nan(); }
    if x == 0.0 { return -infinity(); }
    if !is_finite(x) { return x; }
    // Into the range of single precision, whose bits then give the rest of the exponent.
    var scaled = x;
    var exponent = 0;
    for (var turn = 0; turn < 11 && (scaled > two_to(100) || scaled < two_to(-100)); turn++) {
        let part = select(-100, 100, scaled > 1.0);
        scaled *= two_to(-part);
        exponent += part;
    }
    let last = i32(bits(scaled * SQRT_2) >> 23u) - 127;
    return reduced(ln_near_one(scaled * two_to(-last) - 1.0), real(-exponent - last), LN_2_PARTS);
}

// For x ≥ 0.
fn ln_of_one_plus(x: real) -> real {
    if x < 0.4 { return ln_near_one(x); }
    return ln_of(1.0 + x);
}

// The sine of `x`, advanced by some quarter turns.
fn turned_sine(x: real, quarters: real) -> real {
    if !is_finite(x) { return nan(); }
    let count = round(x * (2.0 / PI));
    // The clamp matters only where the rounding of `x` is itself near a turn.
    let rest = clamp(reduced(x, count, HALF_PI_PARTS), real(-1), real(1));
    let quadrant = i32(count - 4.0 * floor(count / 4.0) + quarters);
    let size = select(rest * sin_series(rest * rest), cos_series(rest * rest), (quadrant & 1) == 1);
    return select(size, -size, (quadrant & 2) == 2);
}

fn sin_of(x: real) -> real {
    return turned_sine(x, real(0));
}

fn cos_of(x: real) -> real {
    return turned_sine(x, real(1));
}

fn tan_of(x: real) -> real {
    return sin_of(x) / cos_of(x);
}

fn tangent_of_half(tangent: real) -> real {
    return tangent / (1.0 + sqrt(1.0 + tangent * tangent));
}

fn angle(y: real, x: real) -> real {
    if is_nan(x) || is_nan(y) { return nan(); }
    let near = min(abs(x), abs(y));
    let far = max(abs(x), abs(y));
    var tangent = real(0);
    if !is_finite(near) {
        tangent = real(1);
    } else if far > 0.0 && is_finite(far) {
        tangent = near / far;
    }
    // A quarter of the angle is within reach of the series.
    let quarter = tangent_of_half(tangent_of_half(tangent));
    var size = 4.0 * quarter * odd_series(-quarter * quarter);
    size = select(size, PI / 2.0 - size, abs(y) > abs(x));
    return with_sign(select(size, PI - size, is_negative(x)), y);
}

fn asin_of(x: real) -> real {
    return angle(x, sqrt_of((1.0 - x) * (1.0 + x)));
}

fn acos_of(x: real) -> real {
    return angle(sqrt_of((1.0 - x) * (1.0 + x)), x);
}

fn atan_of(x: real) -> real {
    return angle(x, real(1));
}

// Beyond this, `exp(-x)` is lost beside `exp(x)`.
const ONE_SIDED: real = 20.0;

// `exp(x) / 2`, which may be finite where `exp(x)` is not.
fn half_exp(x: real) -> real {
    let root = exp_of(0.5 * x);
    return (0.5 * root) * root;
}

fn sinh_of(x: real) -> real {
    if is_nan(x) || abs(x) > ONE_SIDED { return with_sign(half_exp(abs(x)), x); }
    let growth = exp_minus_one(abs(x));
    return with_sign(0.5 * (growth + growth / (growth + 1.0)), x);
}

fn cosh_of(x: real) -> real {
    if is_nan(x) || abs(x) > ONE_SIDED { return half_exp(abs(x)); }
    let growth = exp_of(abs(x));
    return 0.5 * (growth + 1.0 / growth);
}

fn tanh_of(x: real) -> real {
    let growth = exp_minus_one(2.0 * select(ONE_SIDED, abs(x), abs(x) < ONE_SIDED));
    return select(with_sign(growth / (growth + 2.0), x), x, is_nan(x));
}

fn sech_of(x: real) -> real {
    let decay = exp_of(-abs(x));
    return 2.0 * decay / (1.0 + decay * decay);
}

// Beyond this, one is lost beside `x²`.
const VAST: real = 1e9;

fn asinh_of(x: real) -> real {
    let size = abs(x);
    if is_nan(x) || size > VAST { return with_sign(ln_of(size) + LN_2, x); }
    return with_sign(ln_of_one_plus(size + size * tangent_of_half(size)), x);
}

fn acosh_of(x: real) -> real {
    if is_nan(x) || x < 1.0 { return nan(); }
    if x > VAST { return ln_of(x) + LN_2; }
    let excess = x - 1.0;
    return ln_of_one_plus(excess + sqrt(excess * (x + 1.0)));
}

fn atanh_of(x: real) -> real {
    let size = abs(x);
    if is_nan(x) || size > 1.0 { return nan(); }
    if size == 1.0 { return with_sign(infinity(), x); }
    return with_sign(0.5 * ln_of_one_plus(2.0 * size / (1.0 - size)), x);
}

// A series of positive terms near zero, and further out the continued fraction of `erfc` (Abramowitz and Stegun, 7.1.6
// and 7.1.14). Where they meet, forty terms of either give double precision.
fn erf_of(x: real) -> real {
    if is_nan(x) { return x; }
    let size = min(abs(x), real(7));
    let bell = exp_of(-size * size) * INVERSE_SQRT_PI;
    var series = real(1);
    var fraction = max(size, real(1));
    for (var term = 40; term > 0; term--) {
        series = 1.0 + series * size * size / (real(term) + 0.5);
        fraction = size + 0.5 * real(term) / fraction;
    }
    return with_sign(select(1.0 - bell / fraction, 2.0 * size * bell * series, size < 2.5), x);
}

fn power(base: real, exponent: real) -> real {
    if (!is_nan(exponent) && exponent == 0.0) || (!is_nan(base) && base == 1.0) { return real(1); }
    if is_nan(base) || is_nan(exponent) { return nan(); }
    let is_whole = floor(exponent) == exponent;
    if base < 0.0 && is_finite(base) && !is_whole { return nan(); }
    var size = real(1);
    if base != 0.0 && is_finite(base) && is_finite(exponent) {
        size = exp_of(exponent * ln_of(abs(base)));
    } else if abs(base) != 1.0 {
        size = select(real(0), infinity(), (abs(base) > 1.0) == (exponent > 0.0));
    }
    let is_odd = is_whole && floor(0.5 * exponent) != 0.5 * exponent;
    return select(size, with_sign(size, base), is_odd);
}
