//! Round numbers along an axis, and their labels.

use std::ops::RangeInclusive;

use super::scale::{Interval, Scale};

/// The powers of ten of numbers that read well when written out.
const PLAIN: RangeInclusive<i32> = -3..=4;
/// A tick this fraction of the axis beyond an end is on the end but for rounding.
const SLACK: f64 = 1e-4;
/// A shorter logarithmic axis may hold only one of the ticks 1, 2, 5, 10, and gets evenly spaced values.
const FEW_DECADES: f64 = 0.8;

#[derive(Default)]
pub(super) struct Ticks {
    /// Fractions of the axis, with labels.
    pub major: Vec<(f64, String)>,
    pub minor: Vec<f64>,
    /// The power of ten that multiplies every label, or nothing.
    pub factor: String,
}

impl Ticks {
    /// The finest round ticks on an axis of `length` such that each has the `room` that its label needs.
    pub fn fitting(scale: Scale, length: f64, room: impl Fn(&str) -> f64) -> Self {
        let mut chosen = Self::default();
        for most in (2..=10).rev() {
            let ticks = Self::new(scale, f64::from(most));
            if ticks.major.is_empty() {
                break;
            }
            chosen = ticks;
            let fit = |[(a, left), (b, right)]: &[(f64, String); 2]| (b - a) * length >= room(left).max(room(right));
            if chosen.major.array_windows().all(fit) {
                break;
            }
        }
        chosen
    }

    /// Ticks that divide the axis into at most about `most` parts.
    fn new(scale: Scale, most: f64) -> Self {
        let Interval { low, high } = scale.ends;
        let mut ticks = if !scale.logarithmic {
            Self::even(scale, scale.ends, most)
        } else if high - low < FEW_DECADES {
            let [low, high] = [low, high].map(|end| 10f64.powf(end).clamp(f64::from_bits(1), f64::MAX));
            Self::even(scale, Scale::linear(Interval { low, high }).ends, most)
        } else {
            Self::decades(scale, most)
        };
        let visible = |fraction: &f64| (-SLACK..=1.0 + SLACK).contains(fraction);
        ticks.major.retain(|(fraction, _)| visible(fraction));
        ticks.minor.retain(visible);
        ticks
    }

    /// Multiples of 1, 2 or 5 times a power of ten.
    fn even(scale: Scale, values: Interval, most: f64) -> Self {
        let least = values.radius() / (most / 2.0);
        let below = exponent_of(least);
        let (digit, exponent) = [(1, below), (2, below), (5, below)]
            .into_iter()
            .find(|&(digit, exponent)| decimal(digit, exponent) >= least)
            .unwrap_or((1, below + 1));
        let step = decimal(digit, exponent);
        let leading = exponent_of(values.magnitude());
        // Taking out a factor does not shorten large numbers that differ in their last digits.
        let is_plain = PLAIN.contains(&leading) || (leading > 0 && exponent < 3);
        let shared = if is_plain { 0 } else { leading };
        let multiples = (values.low / step).floor() as i64..=(values.high / step).ceil() as i64;
        let tick = |n: i64| (scale.fraction(decimal(n * digit, exponent)), written_out(n * digit, exponent - shared));
        let factor = if is_plain { String::new() } else { format!("×{}", power_of_ten(shared)) };
        Self { major: multiples.map(tick).collect(), minor: Vec::new(), factor }
    }

    /// Powers of ten, with their doubles and halves if fewer than two powers are in range.
    fn decades(scale: Scale, most: f64) -> Self {
        let Interval { low, high } = scale.ends;
        let strides = [1, 2, 3, 4, 5, 10, 20, 50, 100, 200];
        let stride = strides.into_iter().find(|&stride| f64::from(stride) * most >= high - low).unwrap_or(500);
        let subdivide = high.floor() - low.ceil() < 1.0;
        let is_plain = [low, high].iter().all(|end| PLAIN.contains(&(end.floor() as i32)));
        let mut ticks = Self::default();
        for exponent in low.floor() as i32..=high.ceil() as i32 {
            for digit in 1..=9 {
                let fraction = (f64::from(exponent) + f64::from(digit).log10() - low) / (high - low);
                match digit {
                    1 | 2 | 5 if subdivide && is_plain => {
                        ticks.major.push((fraction, written_out(digit.into(), exponent)));
                    }
                    2 | 5 if subdivide => ticks.major.push((fraction, format!("{digit}×{}", power_of_ten(exponent)))),
                    1 if exponent % stride == 0 => ticks.major.push((fraction, power_of_ten(exponent))),
                    _ if stride == 1 || (digit == 1 && stride <= 10) => ticks.minor.push(fraction),
                    _ => {}
                }
            }
        }
        ticks
    }
}

/// `value` to at most `digits` significant digits.
pub(super) fn number(value: f64, digits: usize) -> String {
    let (mantissa, exponent) = scientific(value, digits);
    let text = if value == 0.0 {
        "0".to_owned()
    } else if PLAIN.contains(&exponent) {
        format!("{mantissa}e{exponent}").parse().unwrap_or(value).to_string()
    } else {
        format!("{mantissa}×{}", power_of_ten(exponent))
    };
    text.replace('-', "−")
}

fn scientific(value: f64, digits: usize) -> (f64, i32) {
    let text = format!("{value:.*e}", digits - 1);
    let parts = text.split_once('e').and_then(|(mantissa, exponent)| mantissa.parse().ok().zip(exponent.parse().ok()));
    parts.unwrap_or((value, 0))
}

/// The power of ten of the leading digit.
pub(super) fn exponent_of(value: f64) -> i32 {
    scientific(value, 15).1
}

/// The number nearest to `digits` × 10^`exponent`.
pub(super) fn decimal(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().expect("a float literal")
}

fn written_out(digits: i64, exponent: i32) -> String {
    format!("{:.*}", (-exponent).max(0) as usize, decimal(digits, exponent)).replace('-', "−")
}

fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |character: char| character.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn labels(scale: fn(Interval) -> Scale, low: f64, high: f64) -> String {
        let ticks = Ticks::fitting(scale(Interval { low, high }), 300.0, |_| 45.0);
        let labels: Vec<_> = ticks.major.into_iter().map(|(_, label)| label).chain([ticks.factor]).collect();
        labels.join(" ").trim().to_owned()
    }

    #[test]
    fn linear_labels_are_round_and_distinct() {
        assert_eq!(labels(Scale::linear, -1.0, 1.0), "−1.0 −0.5 0.0 0.5 1.0");
        assert_eq!(labels(Scale::linear, 365.61, 365.86), "365.65 365.70 365.75 365.80 365.85");
        assert_eq!(labels(Scale::linear, 0.0, 4e-12), "0 1 2 3 4 ×10⁻¹²");
        assert_eq!(labels(Scale::linear, 0.0, 0.0), "−1.0 −0.5 0.0 0.5 1.0");
    }

    #[test]
    fn logarithmic_labels_suit_the_range() {
        assert_eq!(labels(Scale::logarithmic, 1e-8, 1.0), "10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰");
        assert_eq!(labels(Scale::logarithmic, 0.015, 0.6), "0.02 0.05 0.1 0.2 0.5");
        assert_eq!(labels(Scale::logarithmic, 3e-8, 4e-7), "5×10⁻⁸ 10⁻⁷ 2×10⁻⁷");
        assert_eq!(labels(Scale::logarithmic, 2e-8, 5e-8), "2 3 4 5 ×10⁻⁸");
    }

    #[test]
    fn single_numbers_are_short() {
        assert_eq!([-0.0, 0.1 + 0.2, -2.5e-7, 365.6149].map(|x| number(x, 5)), ["0", "0.3", "−2.5×10⁻⁷", "365.61"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..ProptestConfig::default() })]

        #[test]
        fn any_range_gets_distinct_ordered_ticks(a in proptest::num::f64::NORMAL, gap in 0..63u32, logarithmic: bool) {
            let b = f64::from_bits(a.to_bits() ^ ((1u64 << gap) - 1));
            let scale = if logarithmic {
                Scale::logarithmic(Interval::of([a, b].map(|x| x.abs().max(1e-290))).unwrap())
            } else {
                Scale::linear(Interval::of([a, b]).unwrap())
            };
            let ticks = Ticks::fitting(scale.padded(0.04), 300.0, |_| 30.0).major;
            prop_assert!((2..=11).contains(&ticks.len()), "{ticks:?}");
            prop_assert!(ticks.array_windows().all(|[a, b]| a.0 < b.0 && a.1 != b.1), "{ticks:?}");
        }
    }
}
